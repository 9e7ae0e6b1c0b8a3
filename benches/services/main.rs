//! The servers that `benches/run` measures gateways against.
//!
//! - `services graph DELAY` starts four GraphQL services over one data set, which take `DELAY` ms for each request.
//!   Each offers Relay's `node` and `nodes` as well as Federation's `_entities`, so every gateway can do the same job.
//! - `services app FILE` starts three such services for the `app` workload, over the rows in `FILE`.
//! - `services bare FILE` answers every request with the bytes of `FILE`: the limit for a cache hit.
//! - `services proxy FILE` makes the upstream calls in `FILE` for every request: the limit for a miss.
//!
//! All listen on free loopback ports and print their URLs as one line of JSON.

mod app;
mod data;
mod endpoints;
mod inventory;
mod products;
mod proxy;
mod reviews;
mod users;

use std::{env, fs, future, io, time::Duration};

use parking_lot::RwLock;
use serde_json::json;

use crate::app::shop::SharedShop;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> io::Result<()> {
    rlimit::increase_nofile_limit(u64::MAX)?;
    let arguments: Vec<String> = env::args().skip(1).collect();
    let urls = match arguments.as_slice() {
        [mode, milliseconds] if mode == "graph" => {
            let delay = Duration::from_millis(milliseconds.parse().map_err(io::Error::other)?);
            json!({
                "users": endpoints::graphql(users::schema(), delay).await?,
                "products": endpoints::graphql(products::schema(), delay).await?,
                "inventory": endpoints::graphql(inventory::schema(), delay).await?,
                "reviews": endpoints::graphql(reviews::schema(), delay).await?,
                "control": endpoints::control().await?,
            })
        }
        [mode, file] if mode == "app" => {
            let shop = SharedShop::new(RwLock::new(serde_json::from_slice(&fs::read(file)?)?));
            json!({
                "users": endpoints::graphql(app::users::schema(shop.clone()), Duration::ZERO).await?,
                "products": endpoints::graphql(app::products::schema(shop.clone()), Duration::ZERO).await?,
                "reviews": endpoints::graphql(app::reviews::schema(shop), Duration::ZERO).await?,
                "control": endpoints::control().await?,
            })
        }
        [mode, file] if mode == "bare" => json!({
            "bare": endpoints::bare(fs::read(file)?.into()).await?,
        }),
        [mode, file] if mode == "proxy" => json!({
            "proxy": proxy::start(serde_json::from_slice(&fs::read(file)?)?).await?,
        }),
        // `cargo bench` and `cargo test --all-targets` run this target too, and must not hang.
        _ => {
            eprintln!("usage: services graph DELAY | app FILE | bare FILE | proxy FILE (benches/run starts them)");
            return Ok(());
        }
    };
    println!("{urls}");
    future::pending().await
}
