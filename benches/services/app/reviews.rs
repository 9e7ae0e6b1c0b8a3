//! Owns `Review` and its likes, and adds reviews to `User` and `Product`.

use std::collections::HashSet;

use async_graphql::{Context, EmptySubscription, Executor, ID, Interface, Object, Result, Schema, SimpleObject};

use super::shop::{self, ReviewRow, SharedShop};
use super::{PageInfo, caller, signed_in};
use crate::data::{PRODUCTS, REVIEWS, USERS};

const NO_SUCH_REVIEW: &str = "there is no such review";

pub(crate) fn schema(shop: SharedShop) -> impl Executor {
    Schema::build(Query, Mutation, EmptySubscription).data(shop).finish()
}

struct Review(u32);

impl Review {
    fn read<T>(&self, context: &Context<'_>, column: impl FnOnce(&ReviewRow) -> T) -> Result<T> {
        shop::read(context).reviews.get(&self.0).map(column).ok_or_else(|| NO_SUCH_REVIEW.into())
    }
}

#[Object]
impl Review {
    async fn id(&self) -> ID {
        REVIEWS.id(self.0)
    }

    async fn rating(&self, context: &Context<'_>) -> Result<u32> {
        self.read(context, |row| row.rating)
    }

    async fn body(&self, context: &Context<'_>) -> Result<String> {
        self.read(context, |row| row.body.clone())
    }

    async fn like_count(&self, context: &Context<'_>) -> Result<usize> {
        self.read(context, |row| row.liked_by.len())
    }

    async fn viewer_has_liked(&self, context: &Context<'_>) -> Result<bool> {
        self.read(context, |row| caller(context).is_some_and(|user| row.liked_by.contains(&user)))
    }

    async fn author(&self, context: &Context<'_>) -> Result<User> {
        self.read(context, |row| User(row.author))
    }

    async fn product(&self, context: &Context<'_>) -> Result<Product> {
        self.read(context, |row| Product(row.product))
    }
}

#[derive(SimpleObject)]
struct ReviewConnection {
    edges: Vec<ReviewEdge>,
    page_info: PageInfo,
    total_count: usize,
}

#[derive(SimpleObject)]
struct ReviewEdge {
    cursor: String,
    node: Review,
}

impl ReviewConnection {
    fn of(keys: &[u32], first: usize) -> Self {
        let edge = |key: &u32| ReviewEdge { cursor: key.to_string(), node: Review(*key) };
        Self {
            edges: keys.iter().take(first).map(edge).collect(),
            page_info: PageInfo::of(keys, first),
            total_count: keys.len(),
        }
    }
}

struct User(u32);

#[Object]
impl User {
    async fn id(&self) -> ID {
        USERS.id(self.0)
    }

    async fn reviews(&self, context: &Context<'_>, first: usize) -> ReviewConnection {
        ReviewConnection::of(&shop::read(context).users[self.0 as usize].reviews, first)
    }
}

struct Product(u32);

#[Object]
impl Product {
    async fn id(&self) -> ID {
        PRODUCTS.id(self.0)
    }

    async fn reviews(&self, context: &Context<'_>, first: usize) -> ReviewConnection {
        ReviewConnection::of(&shop::read(context).products[self.0 as usize].reviews, first)
    }

    /// To two decimal places.
    async fn average_rating(&self, context: &Context<'_>) -> Option<f64> {
        let shop = shop::read(context);
        let keys = &shop.products[self.0 as usize].reviews;
        let sum: u32 = keys.iter().map(|key| shop.reviews[key].rating).sum();
        (!keys.is_empty()).then(|| (f64::from(sum * 100) / keys.len() as f64).round() / 100.0)
    }
}

#[derive(Interface)]
#[graphql(field(name = "id", ty = "ID"))]
enum Node {
    Review(Review),
    User(User),
    Product(Product),
}

fn find_review(context: &Context<'_>, id: &ID) -> Option<Review> {
    REVIEWS.any_key(id).filter(|key| shop::read(context).reviews.contains_key(key)).map(Review)
}

fn find_user(context: &Context<'_>, id: &ID) -> Option<User> {
    USERS.key_below(id, shop::read(context).users.len()).map(User)
}

fn find_product(context: &Context<'_>, id: &ID) -> Option<Product> {
    PRODUCTS.key_below(id, shop::read(context).products.len()).map(Product)
}

fn find(context: &Context<'_>, id: &ID) -> Option<Node> {
    let product = find_product(context, id).map(Node::from);
    product.or_else(|| find_review(context, id).map(Node::from)).or_else(|| find_user(context, id).map(Node::from))
}

struct Query;

#[Object]
impl Query {
    async fn node(&self, context: &Context<'_>, id: ID) -> Option<Node> {
        find(context, &id)
    }

    async fn nodes(&self, context: &Context<'_>, ids: Vec<ID>) -> Vec<Option<Node>> {
        ids.iter().map(|id| find(context, id)).collect()
    }

    #[graphql(entity)]
    async fn review_entity(&self, context: &Context<'_>, id: ID) -> Option<Review> {
        find_review(context, &id)
    }

    #[graphql(entity)]
    async fn user_entity(&self, context: &Context<'_>, id: ID) -> Option<User> {
        find_user(context, &id)
    }

    #[graphql(entity)]
    async fn product_entity(&self, context: &Context<'_>, id: ID) -> Option<Product> {
        find_product(context, &id)
    }
}

#[derive(SimpleObject)]
struct DeleteReviewPayload {
    deleted_id: ID,
}

struct Mutation;

#[Object]
impl Mutation {
    async fn add_review(&self, context: &Context<'_>, product_id: ID, rating: u32, body: String) -> Result<Review> {
        let author = signed_in(context)?;
        let Product(product) = find_product(context, &product_id).ok_or("there is no such product")?;
        let row = ReviewRow { product, author, rating, body, liked_by: HashSet::new() };
        Ok(Review(shop::write(context).add_review(row)))
    }

    async fn like_review(&self, context: &Context<'_>, id: ID, liked: bool) -> Result<Review> {
        let user = signed_in(context)?;
        let key = REVIEWS.any_key(&id).ok_or(NO_SUCH_REVIEW)?;
        let mut shop = shop::write(context);
        let row = shop.reviews.get_mut(&key).ok_or(NO_SUCH_REVIEW)?;
        shop::set_membership(&mut row.liked_by, user, liked);
        Ok(Review(key))
    }

    async fn delete_review(&self, context: &Context<'_>, id: ID) -> Result<DeleteReviewPayload> {
        REVIEWS.any_key(&id).and_then(|key| shop::write(context).delete_review(key)).ok_or(NO_SUCH_REVIEW)?;
        Ok(DeleteReviewPayload { deleted_id: id })
    }
}
