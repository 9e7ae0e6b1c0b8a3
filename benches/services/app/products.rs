//! Owns `Product`, and each caller's saved products.

use async_graphql::{Context, EmptySubscription, Executor, ID, Interface, Object, Result, Schema, SimpleObject};

use super::shop::{self, ProductRow, SharedShop};
use super::{PageInfo, caller, signed_in};
use crate::data::{PRODUCTS, USERS};

pub(crate) fn schema(shop: SharedShop) -> impl Executor {
    Schema::build(Query, Mutation, EmptySubscription).data(shop).finish()
}

struct Product(u32);

impl Product {
    fn read<T>(&self, context: &Context<'_>, column: impl FnOnce(&ProductRow) -> T) -> T {
        column(&shop::read(context).products[self.0 as usize])
    }
}

#[Object]
impl Product {
    async fn id(&self) -> ID {
        PRODUCTS.id(self.0)
    }

    async fn name(&self, context: &Context<'_>) -> String {
        self.read(context, |row| row.name.clone())
    }

    async fn description(&self, context: &Context<'_>) -> String {
        self.read(context, |row| row.description.clone())
    }

    async fn price(&self, context: &Context<'_>) -> u32 {
        self.read(context, |row| row.price)
    }

    async fn seller(&self, context: &Context<'_>) -> User {
        User(self.read(context, |row| row.seller))
    }

    async fn viewer_has_saved(&self, context: &Context<'_>) -> bool {
        caller(context).is_some_and(|user| self.read(context, |row| row.saved_by.contains(&user)))
    }
}

struct User(u32);

#[Object]
impl User {
    async fn id(&self) -> ID {
        USERS.id(self.0)
    }
}

#[derive(SimpleObject)]
struct ProductConnection {
    edges: Vec<ProductEdge>,
    page_info: PageInfo,
    total_count: usize,
}

#[derive(SimpleObject)]
struct ProductEdge {
    cursor: String,
    node: Product,
}

#[derive(Interface)]
#[graphql(field(name = "id", ty = "ID"))]
enum Node {
    Product(Product),
    User(User),
}

fn find_product(context: &Context<'_>, id: &ID) -> Option<Product> {
    PRODUCTS.key_below(id, shop::read(context).products.len()).map(Product)
}

fn find(context: &Context<'_>, id: &ID) -> Option<Node> {
    find_product(context, id).map(Node::from).or_else(|| USERS.key(id).map(|key| User(key).into()))
}

struct Query;

#[Object]
impl Query {
    /// Cheapest first, so a new price can change the order.
    async fn products(&self, context: &Context<'_>, category: u32, first: usize) -> ProductConnection {
        let rows = &shop::read(context).products;
        let mut keys: Vec<u32> =
            (0..).zip(rows).filter(|(_, row)| row.category == category).map(|(key, _)| key).collect();
        keys.sort_by_key(|key| rows[*key as usize].price);
        let edge = |key: &u32| ProductEdge { cursor: key.to_string(), node: Product(*key) };
        ProductConnection {
            edges: keys.iter().take(first).map(edge).collect(),
            page_info: PageInfo::of(&keys, first),
            total_count: keys.len(),
        }
    }

    async fn node(&self, context: &Context<'_>, id: ID) -> Option<Node> {
        find(context, &id)
    }

    async fn nodes(&self, context: &Context<'_>, ids: Vec<ID>) -> Vec<Option<Node>> {
        ids.iter().map(|id| find(context, id)).collect()
    }

    #[graphql(entity)]
    async fn product_entity(&self, context: &Context<'_>, id: ID) -> Option<Product> {
        find_product(context, &id)
    }

    #[graphql(entity)]
    async fn user_entity(&self, id: ID) -> Option<User> {
        USERS.key(&id).map(User)
    }
}

struct Mutation;

#[Object]
impl Mutation {
    async fn set_price(&self, context: &Context<'_>, id: ID, price: u32) -> Result<Product> {
        let product = find_product(context, &id).ok_or("there is no such product")?;
        shop::write(context).products[product.0 as usize].price = price;
        Ok(product)
    }

    async fn save_product(&self, context: &Context<'_>, id: ID, saved: bool) -> Result<Product> {
        let user = signed_in(context)?;
        let product = find_product(context, &id).ok_or("there is no such product")?;
        shop::set_membership(&mut shop::write(context).products[product.0 as usize].saved_by, user, saved);
        Ok(product)
    }
}
