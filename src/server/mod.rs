//! HTTP, WebSocket and server-sent events.

mod accept;
mod admin;
mod admission;
mod batch;
mod body;
mod graphql;
mod inspect;
mod listen;
mod multipart_subscription;
mod origin;
mod respond;
mod secret;
mod streams;
mod websocket;

use axum::Router;
use axum::extract::{Request, State};
use axum::routing::{any, get, post};

use crate::gateway::Gateway;
use inspect::Audience;

pub(crate) use listen::{Server, bind, runtime};

impl Gateway {
    /// The gateway's routes, to serve or to nest in an axum app: `/graphql`, `/health/live` and `/health/ready`,
    /// and, unless the config sets `server.admin_listen`, those of [`Self::admin_router`].
    ///
    /// For `[rate_limit]` to tell callers without a token apart, serve the app with
    /// `into_make_service_with_connect_info::<SocketAddr>()`. Otherwise they all share one allowance.
    pub fn router(&self) -> Router {
        let graphql = any(|State(gateway): State<Self>, request: Request| graphql::handle(gateway, request));
        let public = health().route("/graphql", graphql);
        let has_admin_address = self.shared.config.load().settings.server.admin_listen.is_some();
        if has_admin_address { public } else { public.merge(self.administration(Audience::Clients)) }
            .with_state(self.clone())
    }

    /// `/metrics`, `/inspect`, `/cache/purge` and the health routes, for an address that clients cannot reach.
    pub fn admin_router(&self) -> Router {
        health().merge(self.administration(Audience::Operators)).with_state(self.clone())
    }

    fn administration(&self, audience: Audience) -> Router<Self> {
        inspect::routes(self, audience).route("/metrics", get(admin::metrics)).route("/cache/purge", post(admin::purge))
    }
}

fn health() -> Router<Gateway> {
    Router::new().route("/health/live", get(async || "live\n")).route("/health/ready", get(admin::ready))
}
