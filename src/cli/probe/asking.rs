//! What a probing query can come to, and how many may be sent.

use std::cell::Cell;
use std::fmt;
use std::time::Duration;

use http::StatusCode;
use serde_json::Value;
use tokio::time::{Instant, timeout_at};

const QUERIES_PER_SERVICE: usize = 400;
const MOST_TIME: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trial {
    Found,
    Nothing,
    Untried(Obstacle),
}

/// Why something could not be tried.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Obstacle {
    Unreachable,
    Credentials,
    Throttled,
    Spent,
    Errors,
    NoRows,
    NoRoute,
    NeedsArguments,
    NoQuery,
    NodesAreOff,
}

impl fmt::Display for Obstacle {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Unreachable => "a service did not answer",
            Self::Credentials => "a service wants credentials",
            Self::Throttled => "a service limits its rate",
            Self::Spent => "the queries or the time for trying ran out",
            Self::Errors => "the queries for samples gave errors",
            Self::NoRows => "there are no rows to sample",
            Self::NoRoute => "no query without arguments gives rows to sample",
            Self::NeedsArguments => "it needs arguments",
            Self::NoQuery => "no query can show it",
            Self::NodesAreOff => "`node.enabled` is false, so there are no ids to sample",
        })
    }
}

pub(crate) struct Reply {
    pub(crate) data: Value,
    pub(crate) has_errors: bool,
    /// Why missing data says nothing of what was asked for.
    pub(crate) obstacle: Option<Obstacle>,
}

impl Reply {
    pub(crate) fn stopped_by(obstacle: Obstacle) -> Self {
        Self { data: Value::Null, has_errors: true, obstacle: Some(obstacle) }
    }

    /// Other errors are no obstacle, as many servers answer a key that they do not know with one.
    pub(crate) fn read(status: StatusCode, body: &[u8]) -> Self {
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        let mut json: Value = serde_json::from_slice(body).unwrap_or_default();
        let errors = json["errors"].as_array().map_or(&[][..], Vec::as_slice);
        let has_errors = !errors.is_empty();
        let obstacle = match status.as_u16() {
            401 | 403 => Some(Obstacle::Credentials),
            429 => Some(Obstacle::Throttled),
            502.. => Some(Obstacle::Unreachable),
            _ if !has_errors && !json["data"].is_object() => Some(Obstacle::Unreachable),
            _ => errors.iter().find_map(obstacle_in),
        };
        Self { data: json.get_mut("data").map(Value::take).unwrap_or_default(), has_errors, obstacle }
    }

    /// The outcome of a query that did not give what was hoped for.
    pub(crate) fn miss(&self) -> Trial {
        self.obstacle.map_or(Trial::Nothing, Trial::Untried)
    }
}

fn obstacle_in(error: &Value) -> Option<Obstacle> {
    const SIGNS: [(Obstacle, &str); 3] = [
        (
            Obstacle::Credentials,
            "authenticat authoriz authoris forbidden permission denied loggedin login signedin credential notallowed \
             status401 status403",
        ),
        (Obstacle::Throttled, "throttl ratelimit toomanyrequests status429"),
        (Obstacle::Unreachable, "unavailable timeout overloaded invalidserviceresponse"),
    ];
    let text = format!("{} {} {}", error["message"], error["type"], error["extensions"]["code"]);
    let text = text.to_lowercase().replace([' ', '_', '-'], "");
    SIGNS.iter().find(|(_, signs)| signs.split(' ').any(|sign| text.contains(sign))).map(|(obstacle, _)| *obstacle)
}

/// Bounds the number of queries, and the time until the last of them ends.
pub(crate) struct Allowance {
    queries: Cell<usize>,
    deadline: Instant,
}

impl Allowance {
    pub(crate) fn for_services(count: usize) -> Self {
        Self { queries: Cell::new(QUERIES_PER_SERVICE * count), deadline: Instant::now() + MOST_TIME }
    }

    pub(crate) fn deadline(&self) -> Instant {
        self.deadline
    }

    pub(crate) async fn spend(&self, query: impl Future<Output = Reply>) -> Reply {
        if self.queries.get() == 0 || Instant::now() >= self.deadline {
            return Reply::stopped_by(Obstacle::Spent);
        }
        self.queries.set(self.queries.get() - 1);
        timeout_at(self.deadline, query).await.unwrap_or_else(|_| Reply::stopped_by(Obstacle::Spent))
    }
}
