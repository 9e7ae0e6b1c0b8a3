//! The gateway inside an axum app of your own, at `/api/graphql`.
//!
//! Start `nodestitch demo` for its services, then run `cargo run --example embedded`.

use axum::Router;
use axum::routing::get;
use nodestitch::{Config, Gateway};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let gateway = Gateway::start(Config::load("gateway.toml")?).await?;
    let app = Router::new().route("/", get(async || "The API is at /api/graphql\n")).nest("/api", gateway.router());

    let listener = tokio::net::TcpListener::bind("127.0.0.1:8080").await?;
    println!("http://{}/api/graphql", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}
