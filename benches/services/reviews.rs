//! Owns `Review`, and adds reviews to `User` and `Product`.

use async_graphql::{EmptyMutation, EmptySubscription, Executor, ID, Interface, Object, Schema};

use crate::data::{self, PRODUCTS, REVIEWS, USERS};

pub(crate) fn schema() -> impl Executor {
    Schema::new(Query, EmptyMutation, EmptySubscription)
}

struct Review(u32);

#[Object]
impl Review {
    async fn id(&self) -> ID {
        REVIEWS.id(self.0)
    }

    async fn rating(&self) -> u32 {
        1 + self.0 % 7 % 5
    }

    async fn body(&self) -> String {
        data::words(self.0, 10)
    }

    async fn author(&self) -> User {
        User(USERS.holder_of(self.0))
    }

    async fn product(&self) -> Product {
        Product(PRODUCTS.holder_of(self.0))
    }
}

struct User(u32);

#[Object]
impl User {
    async fn id(&self) -> ID {
        USERS.id(self.0)
    }

    async fn reviews(&self) -> Vec<Review> {
        USERS.reviews_of(self.0).map(Review).collect()
    }
}

struct Product(u32);

#[Object]
impl Product {
    async fn id(&self) -> ID {
        PRODUCTS.id(self.0)
    }

    async fn reviews(&self) -> Vec<Review> {
        PRODUCTS.reviews_of(self.0).map(Review).collect()
    }
}

#[derive(Interface)]
#[graphql(field(name = "id", ty = "ID"))]
enum Node {
    Review(Review),
    User(User),
    Product(Product),
}

fn find(id: &ID) -> Option<Node> {
    let product = PRODUCTS.key(id).map(|key| Product(key).into());
    product
        .or_else(|| USERS.key(id).map(|key| User(key).into()))
        .or_else(|| REVIEWS.key(id).map(|key| Review(key).into()))
}

struct Query;

#[Object]
impl Query {
    async fn node(&self, id: ID) -> Option<Node> {
        find(&id)
    }

    async fn nodes(&self, ids: Vec<ID>) -> Vec<Option<Node>> {
        ids.iter().map(find).collect()
    }

    #[graphql(entity)]
    async fn review_entity(&self, id: ID) -> Option<Review> {
        REVIEWS.key(&id).map(Review)
    }

    #[graphql(entity)]
    async fn user_entity(&self, id: ID) -> Option<User> {
        USERS.key(&id).map(User)
    }

    #[graphql(entity)]
    async fn product_entity(&self, id: ID) -> Option<Product> {
        PRODUCTS.key(&id).map(Product)
    }
}
