//! The servers that `benches/run` measures gateways against.
//!
//! - `services graph` starts four GraphQL services over one data set. Each offers Relay's `node` and
//!   `nodes` as well as Federation's `_entities`, so every gateway can do the same job.
//! - `services app FILE` starts three such services for the `app` workload, over the rows in `FILE`.
//! - `services bare FILE` answers every request with the bytes of `FILE`: the limit for any gateway.
//!
//! All listen on free loopback ports and print their URLs as one line of JSON.

mod app;
mod data;
mod endpoints;
mod inventory;
mod products;
mod reviews;
mod users;

use std::{env, fs, future, io};

use parking_lot::RwLock;
use serde_json::json;

use crate::app::shop::SharedShop;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> io::Result<()> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let urls = match arguments.as_slice() {
        [mode] if mode == "graph" => json!({
            "users": endpoints::graphql(users::schema()).await?,
            "products": endpoints::graphql(products::schema()).await?,
            "inventory": endpoints::graphql(inventory::schema()).await?,
            "reviews": endpoints::graphql(reviews::schema()).await?,
            "control": endpoints::control().await?,
        }),
        [mode, file] if mode == "app" => {
            let shop = SharedShop::new(RwLock::new(serde_json::from_slice(&fs::read(file)?)?));
            json!({
                "users": endpoints::graphql(app::users::schema(shop.clone())).await?,
                "products": endpoints::graphql(app::products::schema(shop.clone())).await?,
                "reviews": endpoints::graphql(app::reviews::schema(shop)).await?,
                "control": endpoints::control().await?,
            })
        }
        [mode, file] if mode == "bare" => json!({
            "bare": endpoints::bare(fs::read(file)?.into()).await?,
        }),
        // `cargo bench` and `cargo test --all-targets` run this target too, and must not hang.
        _ => {
            eprintln!("usage: services graph | services app FILE | services bare FILE (benches/run starts them)");
            return Ok(());
        }
    };
    println!("{urls}");
    future::pending().await
}
