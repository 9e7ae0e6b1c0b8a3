//! The data set. Rows are computed from their keys; only prices change.

use std::sync::atomic::{AtomicU32, Ordering};

use async_graphql::ID;
use base64::{Engine, engine::general_purpose::STANDARD};

/// A node type, whose keys are `0..count`.
pub(crate) struct Table {
    name: &'static str,
    count: u32,
}

pub(crate) const USERS: Table = Table::new("User", 6_000);
pub(crate) const PRODUCTS: Table = Table::new("Product", 10_000);
pub(crate) const REVIEWS: Table = Table::new("Review", 30_000);

impl Table {
    const fn new(name: &'static str, count: u32) -> Self {
        Self { name, count }
    }

    /// Relay's usual spelling: base64 of `Type:key`.
    pub(crate) fn id(&self, key: u32) -> ID {
        ID(STANDARD.encode(format!("{}:{key}", self.name)))
    }

    /// The row that `id` names, if it is in this table.
    pub(crate) fn key(&self, id: &ID) -> Option<u32> {
        self.key_below(id, self.count as usize)
    }

    /// For the app, whose tables have other sizes.
    pub(crate) fn key_below(&self, id: &ID, count: usize) -> Option<u32> {
        self.any_key(id).filter(|key| (*key as usize) < count)
    }

    /// The key in an id of this type, whether or not there is such a row.
    pub(crate) fn any_key(&self, id: &ID) -> Option<u32> {
        let text = String::from_utf8(STANDARD.decode(id.as_str()).ok()?).ok()?;
        let (name, key) = text.split_once(':')?;
        let key = key.parse().ok()?;
        (name == self.name).then_some(key)
    }

    pub(crate) fn page(&self, first: u32, skip: u32) -> impl Iterator<Item = u32> {
        skip..skip.saturating_add(first).min(self.count)
    }

    /// Reviews are dealt out to the rows in turn: three to a product, five to a user.
    pub(crate) fn reviews_of(&self, key: u32) -> impl Iterator<Item = u32> {
        (key..REVIEWS.count).step_by(self.count as usize)
    }

    /// The row that `review` was dealt to.
    pub(crate) fn holder_of(&self, review: u32) -> u32 {
        review % self.count
    }
}

static RAISES: [AtomicU32; PRODUCTS.count as usize] = [const { AtomicU32::new(0) }; PRODUCTS.count as usize];

/// Prices only rise, so a reader can tell a stale one from a fresh one.
pub(crate) fn price(product: u32) -> u32 {
    500 + product * 37 % 9_000 + RAISES[product as usize].load(Ordering::SeqCst)
}

pub(crate) fn raise_price(product: u32) {
    RAISES[product as usize].fetch_add(1, Ordering::SeqCst);
}

pub(crate) fn reset_prices() {
    for raises in &RAISES {
        raises.store(0, Ordering::SeqCst);
    }
}

/// Text that differs by `seed`, with the odd escape and non-ASCII letter, as real text has.
pub(crate) fn words(seed: u32, count: u32) -> String {
    const WORDS: [&str; 17] = [
        "sturdy",
        "oak",
        "table",
        "arrived",
        "early",
        "and",
        "looks",
        "better",
        "than",
        "the",
        "café",
        "chair",
        "\"solid\"",
        "finish",
        "for",
        "its",
        "price",
    ];
    let word = |place| WORDS[(seed + place * (seed % 16 + 1)) as usize % WORDS.len()];
    (0..count).map(word).collect::<Vec<_>>().join(" ")
}
