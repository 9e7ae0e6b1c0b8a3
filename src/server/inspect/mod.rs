//! `/inspect`: a page, the JSON that it shows, and the plans that it draws.

use std::sync::LazyLock;

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::{HeaderValue, StatusCode, header};
use sha2::{Digest, Sha256};

use super::accept::Json;
use super::secret::{is_bearer, is_password};
use super::{body, respond};
use crate::config::Settings;
use crate::fault::{Code, GatewayError, RequestError};
use crate::gateway::{Gateway, Generation};

const STYLE: &str = include_str!("page/style.css");
const SCRIPT: &str = concat!(
    include_str!("page/elements.js"),
    include_str!("page/charts.js"),
    include_str!("page/tables.js"),
    include_str!("page/plan.js"),
    include_str!("page/main.js"),
);

static PAGE: LazyLock<String> = LazyLock::new(|| {
    let page = include_str!("page/index.html").replace("<style></style>", &format!("<style>{STYLE}</style>"));
    page.replace("<script></script>", &format!(r#"<script type="module">{SCRIPT}</script>"#))
});

/// The page shows names that clients chose, so it may run and load nothing but itself.
static POLICY: LazyLock<String> = LazyLock::new(|| {
    let [style, script] = [STYLE, SCRIPT].map(|text| STANDARD.encode(Sha256::digest(text)));
    format!(
        "default-src 'none'; style-src 'sha256-{style}'; script-src 'sha256-{script}'; connect-src 'self'; \
         img-src data:; frame-ancestors 'none'; form-action 'none'"
    )
});

/// Who can reach the address that the routes are served on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Audience {
    Clients,
    Operators,
}

pub(super) fn routes(gateway: &Gateway, audience: Audience) -> Router<Gateway> {
    Router::new()
        .route("/inspect", get(async || ([(header::CONTENT_SECURITY_POLICY, &**POLICY)], Html(&**PAGE))))
        .route("/inspect.json", get(report))
        .route("/inspect/plan", post(plan))
        .route_layer(middleware::from_fn_with_state((gateway.clone(), audience), guard))
}

/// A reload can change the settings but not the addresses, so it is the audience that decides whether a token is due.
async fn guard(State((gateway, audience)): State<(Gateway, Audience)>, request: Request, next: Next) -> Response {
    let config = gateway.shared.config.load_full();
    let Settings { server, cache, .. } = &*config.settings;
    if !server.inspect {
        return StatusCode::NOT_FOUND.into_response();
    }
    let is_admitted = match (&server.inspect_token, &cache.purge_token) {
        (None, _) if audience == Audience::Operators || server.is_demo => true,
        (Some(token), _) | (None, Some(token)) => {
            is_bearer(request.headers(), token) || is_password(request.headers(), token)
        }
        (None, None) => false,
    };
    if !is_admitted {
        let challenge = [(header::WWW_AUTHENTICATE, r#"Basic realm="nodestitch", charset="UTF-8""#)];
        let text = "Send `server.inspect_token` as a bearer token, or as the password for any user name\n";
        return (StatusCode::UNAUTHORIZED, challenge, text).into_response();
    }
    let mut response = next.run(request).await;
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

async fn report(State(gateway): State<Gateway>) -> Response {
    let is_off = || GatewayError::new(Code::NotReady, "The page is being turned on or off").into();
    json_of(&gateway, move |generation| generation.report().ok_or_else(is_off)).await
}

async fn plan(State(gateway): State<Gateway>, request: Request) -> Response {
    let config = gateway.shared.config.load_full();
    let body = body::read(body::Chunks::new(request.into_body()), &config.settings.limits).await;
    json_of(&gateway, move |generation| generation.drawing(&body?)).await
}

async fn json_of(
    gateway: &Gateway,
    work: impl FnOnce(&Generation) -> Result<Vec<u8>, RequestError> + Send + 'static,
) -> Response {
    let generation = gateway.generation();
    let outcome = tokio::task::spawn_blocking(move || work(&*generation?)).await;
    match outcome.unwrap_or_else(|_| Err(GatewayError::new(Code::InternalError, "The gateway failed").into())) {
        Ok(json) => ([(header::CONTENT_TYPE, Json::Plain.content_type())], json).into_response(),
        Err(refusal) => respond::refusal(&refusal, Json::GraphqlResponse),
    }
}
