//! Which pages may call the gateway: CORS, and the same question for mutations and WebSockets.

use axum::response::{IntoResponse, Response};
use http::{HeaderMap, HeaderValue, StatusCode, header};

use crate::fault::{Code, GatewayError};

pub(super) enum Origin {
    /// No browser, or a page of the gateway's own origin.
    Same,
    Listed(HeaderValue),
    /// Allowed by `"*"`, which never extends to cookies.
    Anyone,
    Foreign,
}

/// Whether an entry of `server.cors_origins` names this origin. In `https://*.example.com`, the `*` stands for one or
/// more whole labels, and the scheme and the port must be the same.
fn covers(listed: &str, origin: &[u8]) -> bool {
    let Some((scheme, parent)) = listed.split_once('*') else { return listed.as_bytes().eq_ignore_ascii_case(origin) };
    let Some((its_scheme, host)) = origin.split_at_checked(scheme.len()) else { return false };
    let (labels, its_parent) = host.split_at(host.len().saturating_sub(parent.len()));
    let is_label = |label: &[u8]| {
        !label.is_empty() && label.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(byte))
    };
    its_scheme.eq_ignore_ascii_case(scheme.as_bytes())
        && its_parent.eq_ignore_ascii_case(parent.as_bytes())
        && labels.split(|&byte| byte == b'.').all(is_label)
}

impl Origin {
    pub(super) fn of(headers: &HeaderMap, allowed: &[String]) -> Self {
        let Some(origin) = headers.get(header::ORIGIN) else { return Self::Same };
        let is = |text: &[u8], other: &[u8]| text.eq_ignore_ascii_case(other);
        let host = origin.to_str().ok().and_then(|origin| origin.split_once("://")).map_or("", |(_, host)| host);
        // A proxy may have rewritten `Host`. A page can set neither of the others without a preflight.
        let is_own = ["host", "x-forwarded-host"]
            .iter()
            .filter_map(|&name| headers.get(name))
            .any(|own| !host.is_empty() && is(own.as_bytes(), host.as_bytes()));
        if allowed.iter().any(|listed| listed != "*" && covers(listed, origin.as_bytes())) {
            Self::Listed(origin.clone())
        } else if is_own || headers.get("sec-fetch-site").is_some_and(|site| site == "same-origin") {
            Self::Same
        } else if allowed.iter().any(|listed| listed == "*") {
            Self::Anyone
        } else {
            Self::Foreign
        }
    }

    pub(super) fn require_allowed(&self) -> Result<(), GatewayError> {
        match self {
            Self::Foreign => {
                Err(GatewayError::new(Code::Forbidden, "The request's origin is not in `server.cors_origins`"))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn preflight(&self, request: &HeaderMap) -> Response {
        let mut response = (StatusCode::NO_CONTENT, [(header::ALLOW, "GET, POST, OPTIONS")]).into_response();
        if matches!(self, Self::Listed(_) | Self::Anyone) {
            let headers = response.headers_mut();
            headers.insert(header::ACCESS_CONTROL_ALLOW_METHODS, HeaderValue::from_static("GET, POST"));
            headers.insert(header::ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("7200"));
            headers.extend(
                request
                    .get(header::ACCESS_CONTROL_REQUEST_HEADERS)
                    .map(|asked| (header::ACCESS_CONTROL_ALLOW_HEADERS, asked.clone())),
            );
        }
        response
    }

    pub(super) fn add_headers(self, headers: &mut HeaderMap) {
        let origin = match self {
            Self::Listed(origin) => {
                headers.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
                origin
            }
            Self::Anyone => HeaderValue::from_static("*"),
            Self::Same | Self::Foreign => return,
        };
        // Whatever the response has is meant for the client, services' returned headers too.
        let names = headers
            .keys()
            .map(|name| name.as_str())
            .filter(|name| !name.starts_with("access-control-") && *name != "set-cookie");
        let exposed = names.collect::<Vec<_>>().join(", ");
        headers.extend(exposed.parse().ok().map(|names| (header::ACCESS_CONTROL_EXPOSE_HEADERS, names)));
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.append(header::VARY, HeaderValue::from_static("origin"));
    }
}
