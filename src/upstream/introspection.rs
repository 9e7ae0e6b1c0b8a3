//! Asking a service for its schema.

use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::Instant;

use super::{Body, Caller, Service, introspection_to_sdl};
use crate::budget::Budget;

/// What each edition of the spec added to introspection. An older server refuses a query that uses it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Edition {
    June2018,
    Repeatable,
    October2021,
    DeprecatedInputs,
    OneOf,
}

/// Enough `ofType` levels for lists seven deep, and for a server that limits depth, three deep.
const WRAPPER_DEPTHS: [usize; 2] = [16, 7];

fn query(edition: Edition, wrapper_depth: usize) -> String {
    let since = |first, text| if edition >= first { text } else { "" };
    let all = since(Edition::DeprecatedInputs, "(includeDeprecated: true)");
    let deprecation = since(Edition::DeprecatedInputs, "isDeprecated deprecationReason");
    let (specified_by, description) =
        (since(Edition::October2021, "specifiedByURL"), since(Edition::October2021, "description"));
    let (repeatable, one_of) = (since(Edition::Repeatable, "isRepeatable"), since(Edition::OneOf, "isOneOf"));
    let wrappers = format!("{}kind name{}", "kind name ofType { ".repeat(wrapper_depth), " }".repeat(wrapper_depth));
    format!(
        "query IntrospectionQuery {{ __schema {{ {description} queryType {{ name }} mutationType {{ name }} subscriptionType {{ name }} \
         directives {{ name description locations {repeatable} args{all} {{ ...Input }} }} \
         types {{ kind name description {specified_by} {one_of} interfaces {{ name }} possibleTypes {{ name }} inputFields{all} {{ ...Input }} \
         fields(includeDeprecated: true) {{ name description args{all} {{ ...Input }} type {{ ...Type }} isDeprecated deprecationReason }} \
         enumValues(includeDeprecated: true) {{ name description isDeprecated deprecationReason }} }} }} }} \
         fragment Input on __InputValue {{ name description type {{ ...Type }} defaultValue {deprecation} }} \
         fragment Type on __Type {{ {wrappers} }}"
    )
}

enum Problem {
    /// The service answered, and may accept another query.
    Refused(String),
    Unreachable(String),
}

impl Service {
    /// The service's schema as SDL, by the newest introspection query that it accepts.
    pub(crate) async fn introspect(&self) -> Result<String, String> {
        use Edition::{DeprecatedInputs, June2018, October2021, OneOf, Repeatable};
        let mut refusal = String::new();
        for depth in WRAPPER_DEPTHS {
            for edition in [OneOf, DeprecatedInputs, October2021, Repeatable, June2018] {
                match self.ask(&query(edition, depth), "__schema").await {
                    Ok(data) => return introspection_to_sdl(&data),
                    Err(Problem::Refused(reason)) => refusal = reason,
                    Err(Problem::Unreachable(reason)) => return Err(reason),
                }
            }
        }
        Err(refusal)
    }

    /// A Federation subgraph's SDL, which unlike introspection shows its directives.
    pub(crate) async fn subgraph_sdl(&self) -> Result<String, String> {
        let data = self.ask("query SubgraphSchema { _service { sdl } }", "_service").await;
        let data = data.map_err(|(Problem::Refused(reason) | Problem::Unreachable(reason))| reason)?;
        data["_service"]["sdl"].as_str().map(str::to_owned).ok_or_else(|| "its `_service` has no `sdl`".into())
    }

    /// Runs a query of the gateway's own, and gives its `data` if that has `field`.
    pub(crate) async fn probe(&self, query: &str, field: &str) -> Option<Value> {
        self.ask(query, field).await.ok()
    }

    async fn ask(&self, query: &str, field: &str) -> Result<Value, Problem> {
        let body = Body::Query(json!({ "query": query }).to_string().into());
        let never = Instant::now() + self.timeout + Duration::from_secs(1);
        let answer = self.send(body, &Caller::anonymous(), never, &Budget::unlimited()).await.map_err(|failure| {
            Problem::Unreachable(if failure.detail.is_empty() { failure.fault.message } else { failure.detail })
        })?;
        let status = answer.status;
        let bytes = answer.chunks.concat();
        let json = serde_json::from_slice::<Value>(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes));
        let reason = match json {
            Ok(mut json) if !json["data"][field].is_null() => return Ok(json["data"].take()),
            Ok(json) => match json["errors"][0]["message"].as_str() {
                Some(message) => format!("it refused the `{field}` query: {}", crate::fault::excerpt(message)),
                None => format!("it answered with status {status} and no `{field}`"),
            },
            Err(_) => format!("it answered with status {status} and something other than JSON"),
        };
        let reason = match status.as_u16() {
            301..=308 => format!(
                "{reason}; redirects are not followed, so use the URL that it leads to, which often ends in `/`"
            ),
            401 | 403 => format!("{reason}; it may need a credential in `headers`"),
            404 | 405 => format!("{reason}; check the URL's path"),
            _ => reason,
        };
        // A passing fault must not be taken for an old server, or the schema would silently lose features.
        let is_passing = matches!(status.as_u16(), 301..=308 | 401 | 404 | 408 | 429 | 502..);
        Err(if is_passing { Problem::Unreachable(reason) } else { Problem::Refused(reason) })
    }
}
