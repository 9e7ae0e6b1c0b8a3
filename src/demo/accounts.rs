//! The accounts service owns `User`. Its ids are base64 of `Type:key`, as graphql-relay writes them.

use async_graphql::{Context, EmptySubscription, Executor, ID, Interface, Object, Result, Schema, SimpleObject};
use base64::prelude::{BASE64_STANDARD, Engine};

use super::caller::viewer_key;
use super::seed;
use super::table::{Key, Page, Table, Window};

pub(super) fn schema() -> impl Executor {
    let users = Table::new();
    for (name, city) in seed::USERS {
        users.insert(|key| User { id: user_id(key), name: name.into(), city: city.into() });
    }
    Schema::build(Query, Mutation, EmptySubscription).data(users).finish()
}

fn users<'a>(context: &Context<'a>) -> &'a Table<User> {
    context.data_unchecked()
}

fn user_id(key: Key) -> ID {
    BASE64_STANDARD.encode(format!("User:{key}")).into()
}

fn user_key(id: &ID) -> Option<Key> {
    let text = String::from_utf8(BASE64_STANDARD.decode(id.as_str()).ok()?).ok()?;
    text.strip_prefix("User:")?.parse().ok()
}

fn find_node(context: &Context<'_>, id: &ID) -> Option<Node> {
    users(context).get(user_key(id)?).map(Node::User)
}

#[derive(Interface)]
#[graphql(field(name = "id", ty = "&ID"))]
enum Node {
    User(User),
}

/// Someone who sells or reviews things.
#[derive(Clone, SimpleObject)]
struct User {
    id: ID,
    name: String,
    city: String,
}

struct Query;

#[Object]
impl Query {
    async fn node(&self, context: &Context<'_>, id: ID) -> Option<Node> {
        find_node(context, &id)
    }

    async fn nodes(&self, context: &Context<'_>, ids: Vec<ID>) -> Vec<Option<Node>> {
        ids.iter().map(|id| find_node(context, id)).collect()
    }

    /// The user who is asking: user 2 with `Authorization: Bearer 2`, and user 1 without the header.
    async fn viewer(&self, context: &Context<'_>) -> Option<User> {
        users(context).get(viewer_key(context)?)
    }

    /// Everyone, in the order they joined.
    async fn users(
        &self,
        context: &Context<'_>,
        first: Option<usize>,
        after: Option<String>,
        last: Option<usize>,
        before: Option<String>,
    ) -> Result<Page<User>> {
        users(context).page(Window { first, after, last, before }, |_| true)
    }
}

struct Mutation;

#[Object]
impl Mutation {
    /// Changes a user's name.
    async fn rename_user(
        &self,
        context: &Context<'_>,
        id: ID,
        #[graphql(validator(chars_min_length = 1))] name: String,
    ) -> Result<User> {
        user_key(&id)
            .and_then(|key| users(context).update(key, |user| user.name = name))
            .ok_or_else(|| "there is no such user".into())
    }
}
