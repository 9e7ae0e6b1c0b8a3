//! Adds stock to `Product`.

use async_graphql::{EmptyMutation, EmptySubscription, Executor, ID, Interface, Object, Schema};

use crate::data::PRODUCTS;

pub(crate) fn schema() -> impl Executor {
    Schema::new(Query, EmptyMutation, EmptySubscription)
}

struct Product(u32);

#[Object]
impl Product {
    async fn id(&self) -> ID {
        PRODUCTS.id(self.0)
    }

    async fn in_stock(&self) -> bool {
        !self.0.is_multiple_of(7)
    }

    async fn shipping_days(&self) -> u32 {
        1 + self.0 % 5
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
