//! Owns `Product`, and has the one mutation.

use async_graphql::{EmptySubscription, Executor, ID, Interface, Object, Schema};

use crate::data::{self, PRODUCTS};

pub(crate) fn schema() -> impl Executor {
    Schema::new(Query, Mutation, EmptySubscription)
}

struct Product(u32);

#[Object]
impl Product {
    async fn id(&self) -> ID {
        PRODUCTS.id(self.0)
    }

    async fn name(&self) -> String {
        format!("Product {}", self.0)
    }

    async fn description(&self) -> String {
        data::words(self.0, 12)
    }

    async fn price(&self) -> u32 {
        data::price(self.0)
    }
}

#[derive(Interface)]
#[graphql(field(name = "id", ty = "ID"))]
enum Node {
    Product(Product),
}

fn find(id: &ID) -> Option<Node> {
    PRODUCTS.key(id).map(|key| Product(key).into())
}

struct Query;

#[Object]
impl Query {
    async fn products(&self, first: u32, #[graphql(default)] skip: u32) -> Vec<Product> {
        PRODUCTS.page(first, skip).map(Product).collect()
    }

    async fn node(&self, id: ID) -> Option<Node> {
        find(&id)
    }

    async fn nodes(&self, ids: Vec<ID>) -> Vec<Option<Node>> {
        ids.iter().map(find).collect()
    }

    #[graphql(entity)]
    async fn product_entity(&self, id: ID) -> Option<Product> {
        PRODUCTS.key(&id).map(Product)
    }
}

struct Mutation;

#[Object]
impl Mutation {
    async fn raise_price(&self, id: ID) -> Option<Product> {
        let key = PRODUCTS.key(&id)?;
        data::raise_price(key);
        Some(Product(key))
    }
}
