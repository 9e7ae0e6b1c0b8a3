//! The reviews service owns `Review`, and adds fields to `Product` and `User`. It was written for
//! the gateway, so its ids are global ids: base64 of `service:Type:key`.

mod changes;

use std::collections::BTreeSet;

use async_graphql::{ComplexObject, Context, Executor, ID, Interface, Object, Result, Schema, SimpleObject};
use base64::prelude::{BASE64_STANDARD, Engine};
use tokio::sync::broadcast;

use self::changes::{Mutation, Subscription};
use super::caller::viewer_key;
use super::seed;
use super::table::{Key, Page, Table, Window};

const REVIEW: IdPrefix = IdPrefix("reviews:Review:");
const PRODUCT: IdPrefix = IdPrefix("catalog:Product:");
const USER: IdPrefix = IdPrefix("accounts:User:");

/// How many events a subscriber may fall behind before its subscription ends.
const EVENT_BACKLOG: usize = 256;

pub(super) fn schema() -> impl Executor {
    let reviews = Table::new();
    for review in seed::reviews() {
        reviews.insert(|key| Review {
            key,
            rating: review.rating,
            body: review.body.into(),
            author: User { id: USER.encode(review.author) },
            product: Product { id: PRODUCT.encode(review.product) },
            liked_by: BTreeSet::new(),
        });
    }
    Schema::build(Query, Mutation, Subscription)
        .data(reviews)
        .data(broadcast::Sender::<Review>::new(EVENT_BACKLOG))
        .finish()
}

fn reviews<'a>(context: &Context<'a>) -> &'a Table<Review> {
    context.data_unchecked()
}

/// The `service:Type:` that all global ids of one type start with.
struct IdPrefix(&'static str);

impl IdPrefix {
    fn encode(&self, key: Key) -> ID {
        BASE64_STANDARD.encode(format!("{}{key}", self.0)).into()
    }

    fn decode(&self, id: &ID) -> Option<Key> {
        let text = String::from_utf8(BASE64_STANDARD.decode(id.as_str()).ok()?).ok()?;
        text.strip_prefix(self.0)?.parse().ok()
    }
}

/// Only their owners know which products and users exist, so here any well-formed id has reviews, if none.
fn find_node(context: &Context<'_>, id: ID) -> Option<Node> {
    if PRODUCT.decode(&id).is_some() {
        Some(Node::Product(Product { id }))
    } else if USER.decode(&id).is_some() {
        Some(Node::User(User { id }))
    } else {
        reviews(context).get(REVIEW.decode(&id)?).map(Node::Review)
    }
}

#[derive(Interface)]
#[graphql(field(name = "id", ty = "ID"))]
enum Node {
    Review(Review),
    Product(Product),
    User(User),
}

/// What one user thinks of one product.
#[derive(Clone, SimpleObject)]
#[graphql(complex)]
struct Review {
    #[graphql(skip)]
    key: Key,
    /// From 1 to 5.
    rating: u8,
    body: String,
    author: User,
    product: Product,
    #[graphql(skip)]
    liked_by: BTreeSet<Key>,
}

#[ComplexObject]
impl Review {
    async fn id(&self) -> ID {
        REVIEW.encode(self.key)
    }

    /// How many users like this review.
    async fn like_count(&self) -> usize {
        self.liked_by.len()
    }

    /// Whether the user who is asking likes this review.
    async fn viewer_has_liked(&self, context: &Context<'_>) -> bool {
        viewer_key(context).is_some_and(|viewer| self.liked_by.contains(&viewer))
    }
}

#[derive(Clone)]
struct Product {
    id: ID,
}

#[Object]
impl Product {
    async fn id(&self) -> ID {
        self.id.clone()
    }

    /// The reviews of this product, oldest first.
    async fn reviews(
        &self,
        context: &Context<'_>,
        first: Option<usize>,
        after: Option<String>,
        last: Option<usize>,
        before: Option<String>,
    ) -> Result<Page<Review>> {
        reviews(context).page(Window { first, after, last, before }, |review| review.product.id == self.id)
    }

    /// The mean rating to one decimal place, or null when there are no reviews.
    async fn average_rating(&self, context: &Context<'_>) -> Option<f64> {
        let reviews = reviews(context).select(|review| review.product.id == self.id);
        if reviews.is_empty() {
            return None;
        }
        let sum: f64 = reviews.iter().map(|review| f64::from(review.rating)).sum();
        Some((sum * 10.0 / reviews.len() as f64).round() / 10.0)
    }
}

#[derive(Clone)]
struct User {
    id: ID,
}

#[Object]
impl User {
    async fn id(&self) -> ID {
        self.id.clone()
    }

    /// The reviews that this user wrote, oldest first.
    async fn reviews(
        &self,
        context: &Context<'_>,
        first: Option<usize>,
        after: Option<String>,
        last: Option<usize>,
        before: Option<String>,
    ) -> Result<Page<Review>> {
        reviews(context).page(Window { first, after, last, before }, |review| review.author.id == self.id)
    }
}

struct Query;

#[Object]
impl Query {
    async fn node(&self, context: &Context<'_>, id: ID) -> Option<Node> {
        find_node(context, id)
    }

    async fn nodes(&self, context: &Context<'_>, ids: Vec<ID>) -> Vec<Option<Node>> {
        ids.into_iter().map(|id| find_node(context, id)).collect()
    }

    /// All reviews, oldest first.
    async fn reviews(
        &self,
        context: &Context<'_>,
        first: Option<usize>,
        after: Option<String>,
        last: Option<usize>,
        before: Option<String>,
    ) -> Result<Page<Review>> {
        reviews(context).page(Window { first, after, last, before }, |_| true)
    }
}
