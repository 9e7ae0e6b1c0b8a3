//! The app's rows. The harness supplies the first ones, so it knows what every answer should hold.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    sync::Arc,
};

use async_graphql::Context;
use parking_lot::{RwLock, RwLockReadGuard, RwLockWriteGuard};
use serde::Deserialize;

/// For each product.
const DELETED_REVIEWS_KEPT: usize = 8;

pub(crate) type SharedShop = Arc<RwLock<Shop>>;

pub(super) fn read<'a>(context: &Context<'a>) -> RwLockReadGuard<'a, Shop> {
    context.data_unchecked::<SharedShop>().read()
}

pub(super) fn write<'a>(context: &Context<'a>) -> RwLockWriteGuard<'a, Shop> {
    context.data_unchecked::<SharedShop>().write()
}

/// A user's or a product's key is its place in the list.
#[derive(Deserialize)]
pub(crate) struct Shop {
    pub(super) users: Vec<UserRow>,
    pub(super) products: Vec<ProductRow>,
    pub(super) reviews: HashMap<u32, ReviewRow>,
}

#[derive(Deserialize)]
pub(super) struct UserRow {
    pub(super) name: String,
    pub(super) avatar: String,
    /// Newest first.
    pub(super) reviews: Vec<u32>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct ProductRow {
    pub(super) name: String,
    pub(super) description: String,
    pub(super) category: u32,
    pub(super) price: u32,
    pub(super) seller: u32,
    pub(super) saved_by: HashSet<u32>,
    /// Newest first.
    pub(super) reviews: Vec<u32>,
    last_review_key: u32,
    #[serde(default)]
    deleted_reviews: VecDeque<u32>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct ReviewRow {
    pub(super) product: u32,
    pub(super) author: u32,
    pub(super) rating: u32,
    pub(super) body: String,
    pub(super) liked_by: HashSet<u32>,
}

impl Shop {
    /// Each product numbers its own reviews, so a key does not depend on the order of unrelated writes.
    pub(super) fn add_review(&mut self, review: ReviewRow) -> u32 {
        let stride = self.products.len() as u32;
        let product = &mut self.products[review.product as usize];
        product.last_review_key += stride;
        let key = product.last_review_key;
        product.reviews.insert(0, key);
        self.users[review.author as usize].reviews.insert(0, key);
        self.reviews.insert(key, review);
        key
    }

    /// The review leaves its lists at once. Its row stays for a few more deletions, because a read
    /// that is under way may have listed it and still has to join it.
    pub(super) fn delete_review(&mut self, key: u32) -> Option<()> {
        let review = self.reviews.get(&key)?;
        let product = &mut self.products[review.product as usize];
        let place = product.reviews.iter().position(|listed| *listed == key)?;
        product.reviews.remove(place);
        self.users[review.author as usize].reviews.retain(|listed| *listed != key);
        product.deleted_reviews.push_back(key);
        if product.deleted_reviews.len() > DELETED_REVIEWS_KEPT {
            self.reviews.remove(&product.deleted_reviews.pop_front()?);
        }
        Some(())
    }
}

pub(super) fn set_membership(users: &mut HashSet<u32>, user: u32, is_member: bool) {
    if is_member {
        users.insert(user);
    } else {
        users.remove(&user);
    }
}
