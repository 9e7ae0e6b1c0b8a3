//! Services that do what no GraphQL server should: a bare HTTP handler, and one that is too slow.

use axum::Router;
use axum::handler::Handler;

use crate::support::{Gateway, Project, Server, Shop};

const SCHEMA: &str = "
    scalar JSON
    type Query { word: String, tree: Tree, json(value: JSON): JSON, find(filter: Filter): String }
    type Mutation { say: String }
    type Subscription { words: String }
    type Tree { child: Tree, name: String }
    input Filter { not: Filter, id: ID }";

/// A project whose one service, `odd`, is at `url`. `extra` continues that service's table.
pub(super) fn project(url: &str, extra: &str) -> Project {
    Project::new(&format!("[services.odd]\nurl = '{url}'\nschema = 'odd.graphql'\n{extra}")).file("odd.graphql", SCHEMA)
}

pub(super) async fn start<T: 'static>(handler: impl Handler<T, ()>, extra: &str) -> (Server, Gateway) {
    let server = Server::start(Router::new().fallback(handler));
    let gateway = project(&format!("http://{}", server.address), extra).serve().await;
    (server, gateway)
}

/// The shop with a short timeout for its catalog, whose schema is a file so that starting does not depend on speed.
pub(crate) async fn impatient(shop: &Shop, timeout: &str, extra: &str) -> Gateway {
    let config =
        shop.config(&format!("[services.catalog]\nschema = 'catalog.graphql'\ntimeout = '{timeout}'\n{extra}"));
    Project::new(&config).file("catalog.graphql", include_str!("../support/shop/catalog.graphql")).serve().await
}
