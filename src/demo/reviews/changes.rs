//! The mutations of the reviews service, and the subscription that reports new reviews.

use std::collections::BTreeSet;

use async_graphql::connection::{Edge, EmptyFields};
use async_graphql::{Context, ID, InputObject, Object, Result, SimpleObject, Subscription};
use futures_util::{Stream, StreamExt, stream};
use tokio::sync::broadcast;

use super::{PRODUCT, Product, REVIEW, Review, USER, User, reviews};
use crate::demo::caller::viewer_key;
use crate::demo::table::Key;

fn new_reviews<'a>(context: &Context<'a>) -> &'a broadcast::Sender<Review> {
    context.data_unchecked()
}

#[derive(InputObject)]
struct AddReviewInput {
    product_id: ID,
    author_id: ID,
    #[graphql(validator(minimum = 1, maximum = 5))]
    rating: u8,
    #[graphql(validator(chars_min_length = 1, chars_max_length = 500))]
    body: String,
}

#[derive(SimpleObject)]
struct AddReviewPayload {
    /// The new review, in the shape that Relay's `@appendEdge` takes.
    review_edge: Edge<Key, Review, EmptyFields>,
    product: Product,
}

impl From<Review> for AddReviewPayload {
    fn from(review: Review) -> Self {
        Self { product: review.product.clone(), review_edge: Edge::new(review.key, review) }
    }
}

#[derive(SimpleObject)]
struct DeleteReviewPayload {
    /// The id that the review had, for Relay's `@deleteRecord`.
    deleted_id: ID,
    product: Product,
}

pub(super) struct Mutation;

#[Object]
impl Mutation {
    /// Publishes a review, and tells the subscribers of `reviewAdded`.
    async fn add_review(&self, context: &Context<'_>, input: AddReviewInput) -> Result<AddReviewPayload> {
        PRODUCT.decode(&input.product_id).ok_or("productId is not the id of a product")?;
        USER.decode(&input.author_id).ok_or("authorId is not the id of a user")?;
        let review = reviews(context).insert(|key| Review {
            key,
            rating: input.rating,
            body: input.body,
            author: User { id: input.author_id },
            product: Product { id: input.product_id },
            liked_by: BTreeSet::new(),
        });
        // Sending fails only when nobody is subscribed.
        new_reviews(context).send(review.clone()).ok();
        Ok(review.into())
    }

    /// Changes a review's text.
    async fn edit_review(
        &self,
        context: &Context<'_>,
        id: ID,
        #[graphql(validator(chars_min_length = 1, chars_max_length = 500))] body: String,
    ) -> Result<Review> {
        REVIEW
            .decode(&id)
            .and_then(|key| reviews(context).update(key, |review| review.body = body))
            .ok_or_else(|| "there is no such review".into())
    }

    /// Likes a review as the user who is asking, or takes the like back.
    async fn like_review(
        &self,
        context: &Context<'_>,
        id: ID,
        #[graphql(default = true)] liked: bool,
    ) -> Result<Review> {
        let viewer = viewer_key(context).ok_or("the Authorization header names no user; try `Bearer 2`")?;
        let change = |review: &mut Review| {
            if liked {
                review.liked_by.insert(viewer);
            } else {
                review.liked_by.remove(&viewer);
            }
        };
        REVIEW
            .decode(&id)
            .and_then(|key| reviews(context).update(key, change))
            .ok_or_else(|| "there is no such review".into())
    }

    /// Removes a review.
    async fn delete_review(&self, context: &Context<'_>, id: ID) -> Result<DeleteReviewPayload> {
        let review =
            REVIEW.decode(&id).and_then(|key| reviews(context).remove(key)).ok_or("there is no such review")?;
        Ok(DeleteReviewPayload { deleted_id: id, product: review.product })
    }
}

pub(super) struct Subscription;

#[Subscription]
impl Subscription {
    /// Each new review of one product, or of any product when `productId` is left out.
    async fn review_added(
        &self,
        context: &Context<'_>,
        product_id: Option<ID>,
    ) -> impl Stream<Item = AddReviewPayload> + use<> {
        stream::unfold(new_reviews(context).subscribe(), |mut events| async {
            Some((events.recv().await.ok()?, events))
        })
        .filter(move |review| std::future::ready(product_id.as_ref().is_none_or(|id| *id == review.product.id)))
        .map(AddReviewPayload::from)
    }
}
