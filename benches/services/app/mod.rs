//! The three services of the `app` workload: a shop with signed-in callers, connections and several kinds of write.
//!
//! They have a graph of their own, so that changing them moves no other workload's figures.

pub(crate) mod products;
pub(crate) mod reviews;
pub(crate) mod shop;
pub(crate) mod users;

use async_graphql::{Context, Result, SimpleObject};

use crate::endpoints::Caller;

#[derive(SimpleObject)]
#[graphql(shareable)]
struct PageInfo {
    has_next_page: bool,
    end_cursor: Option<String>,
}

impl PageInfo {
    fn of(keys: &[u32], first: usize) -> Self {
        Self { has_next_page: keys.len() > first, end_cursor: keys.iter().take(first).next_back().map(u32::to_string) }
    }
}

fn caller(context: &Context<'_>) -> Option<u32> {
    context.data_opt::<Caller>().map(|caller| caller.0)
}

fn signed_in(context: &Context<'_>) -> Result<u32> {
    let known = |user: &u32| (*user as usize) < shop::read(context).users.len();
    caller(context).filter(known).ok_or_else(|| "sign in first".into())
}
