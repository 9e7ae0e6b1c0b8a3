//! Live queries.

mod causes;
mod failures;
mod protocols;
mod races;
mod sharing;

use crate::support::{Gateway, Shop};

const PRICE: &str = "/data/node/price";

/// Nothing expires or times out, so only a purge can bring a new result. `settings` go on from `[cache]`.
fn config(shop: &Shop, settings: &str) -> String {
    shop.config(&format!("[defaults]\ntimeout = '1h'\n[reload]\nwatch = false\n[cache]\nttl = '1h'\n{settings}"))
}

async fn start(settings: &str) -> (Shop, Gateway) {
    let shop = Shop::start().await;
    let gateway = Gateway::start(&config(&shop, settings)).await;
    (shop, gateway)
}
