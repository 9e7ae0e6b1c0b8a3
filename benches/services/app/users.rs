//! Owns `User`, and knows the viewer.

use async_graphql::{Context, EmptySubscription, Executor, ID, Interface, Object, Result, Schema};

use super::shop::{self, SharedShop};
use super::signed_in;
use crate::data::USERS;

pub(crate) fn schema(shop: SharedShop) -> impl Executor {
    Schema::build(Query, Mutation, EmptySubscription).data(shop).finish()
}

struct User(u32);

#[Object]
impl User {
    async fn id(&self) -> ID {
        USERS.id(self.0)
    }

    async fn name(&self, context: &Context<'_>) -> String {
        shop::read(context).users[self.0 as usize].name.clone()
    }

    async fn avatar(&self, context: &Context<'_>) -> String {
        shop::read(context).users[self.0 as usize].avatar.clone()
    }
}

#[derive(Interface)]
#[graphql(field(name = "id", ty = "ID"))]
enum Node {
    User(User),
}

fn find(context: &Context<'_>, id: &ID) -> Option<User> {
    USERS.key_below(id, shop::read(context).users.len()).map(User)
}

struct Query;

#[Object]
impl Query {
    async fn viewer(&self, context: &Context<'_>) -> Option<User> {
        signed_in(context).ok().map(User)
    }

    async fn user(&self, context: &Context<'_>, id: ID) -> Option<User> {
        find(context, &id)
    }

    async fn node(&self, context: &Context<'_>, id: ID) -> Option<Node> {
        find(context, &id).map(Node::from)
    }

    async fn nodes(&self, context: &Context<'_>, ids: Vec<ID>) -> Vec<Option<Node>> {
        ids.iter().map(|id| find(context, id).map(Node::from)).collect()
    }

    #[graphql(entity)]
    async fn user_entity(&self, context: &Context<'_>, id: ID) -> Option<User> {
        find(context, &id)
    }
}

struct Mutation;

#[Object]
impl Mutation {
    async fn rename(&self, context: &Context<'_>, name: String) -> Result<User> {
        let user = signed_in(context)?;
        shop::write(context).users[user as usize].name = name;
        Ok(User(user))
    }
}
