//! Owns `User`.

use async_graphql::{EmptyMutation, EmptySubscription, Executor, ID, Interface, Object, Schema};

use crate::data::USERS;

pub(crate) fn schema() -> impl Executor {
    Schema::new(Query, EmptyMutation, EmptySubscription)
}

struct User(u32);

#[Object]
impl User {
    async fn id(&self) -> ID {
        USERS.id(self.0)
    }

    async fn name(&self) -> String {
        format!("Customer {}", self.0)
    }

    async fn email(&self) -> String {
        format!("customer{}@example.com", self.0)
    }
}

#[derive(Interface)]
#[graphql(field(name = "id", ty = "ID"))]
enum Node {
    User(User),
}

fn find(id: &ID) -> Option<Node> {
    USERS.key(id).map(|key| User(key).into())
}

struct Query;

#[Object]
impl Query {
    async fn users(&self, first: u32, #[graphql(default)] skip: u32) -> Vec<User> {
        USERS.page(first, skip).map(User).collect()
    }

    async fn node(&self, id: ID) -> Option<Node> {
        find(&id)
    }

    async fn nodes(&self, ids: Vec<ID>) -> Vec<Option<Node>> {
        ids.iter().map(find).collect()
    }

    #[graphql(entity)]
    async fn user_entity(&self, id: ID) -> Option<User> {
        USERS.key(&id).map(User)
    }
}
