//! The seeded choices of a run.

use xxhash_rust::xxh3::xxh3_64;

use super::reads::{PRODUCTS, USERS};
use crate::cache::market::{add_review, delete_review, like_review, rate_review};
use crate::cache::probe::{delete_product, rename_user, set_price};
use crate::support::{Service, Shop};

pub(super) struct Dice(pub(super) u64);

impl Dice {
    pub(super) fn below(&mut self, bound: usize) -> usize {
        self.0 = xxh3_64(&self.0.to_le_bytes());
        (self.0 % bound as u64) as usize
    }

    /// Each price and name is new, and each price is higher than the last.
    pub(super) fn pick_write<'a>(&mut self, shop: &'a Shop, writes_so_far: usize) -> (&'a Service, String) {
        let Shop { accounts, catalog, reviews, tables } = shop;
        let (product, user, fresh) = (1 + self.below(PRODUCTS), 1 + self.below(USERS), 1000 + writes_so_far);
        let input = format!(r#"{{ name: "New", price: {fresh}, sellerId: "{}" }}"#, Shop::user(user));
        let ids: Vec<String> = tables.lock().reviews.iter().map(|row| row["id"].as_str().unwrap().into()).collect();
        let (review, stars) = (ids.get(self.below(ids.len().max(1))), 1 + self.below(6));
        match (self.below(20), review) {
            (0..3, _) => (catalog, set_price(product, fresh)),
            (3, _) => (catalog, format!("mutation {{ createProduct(input: {input}) {{ product {{ name }} }} }}")),
            // Most pages are of the first products, and would have little to show without them.
            (4, _) => (catalog, delete_product(product.max(3))),
            (5, _) => (accounts, rename_user(user, &fresh.to_string())),
            (6..10, Some(review)) => (reviews, rate_review(review, stars)),
            (10..14, Some(review)) => (reviews, like_review(review)),
            (14..16, Some(review)) => (reviews, delete_review(review)),
            _ => (reviews, add_review(1 + product % 3, stars)),
        }
    }
}
