//! The cache of parts: what one service answered for one root field, or for one key of a join.

mod expiry;
mod private;
mod rules;
mod sharing;
mod storing;

use std::sync::atomic::{AtomicUsize, Ordering};

use super::market::request_as;
use crate::support::{Answer, Gateway, Shop};

/// The query under a name of its own, so that no stored response answers it and only parts can.
fn anew(query: &str) -> String {
    static NEXT: AtomicUsize = AtomicUsize::new(0);
    format!("query Page{} {query}", NEXT.fetch_add(1, Ordering::Relaxed))
}

async fn page(gateway: &Gateway, query: &str) -> Answer {
    page_as(gateway, "", query).await
}

async fn page_as(gateway: &Gateway, caller: &str, query: &str) -> Answer {
    Answer::of(request_as(gateway, caller, &anew(query))).await
}

fn product(key: usize, fields: &str) -> String {
    format!(r#"{{ product(id: "{}") {{ {fields} }} }}"#, Shop::product(key))
}
