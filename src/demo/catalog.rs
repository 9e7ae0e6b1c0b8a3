//! The catalog service owns `Product`. It knows nothing of Relay's object identification: its ids
//! are integer keys, it has no `node` field, and a seller is only a foreign key.

use async_graphql::{
    Context, EmptySubscription, Enum, Executor, ID, InputObject, Object, Result, Schema, SimpleObject,
};

use super::seed;
use super::table::{Key, Page, Table, Window};

pub(super) fn schema() -> impl Executor {
    let products = Table::new();
    for input in seed::products() {
        products.insert(|key| input.into_product(key));
    }
    Schema::build(Query, Mutation, EmptySubscription).data(products).finish()
}

fn products<'a>(context: &Context<'a>) -> &'a Table<Product> {
    context.data_unchecked()
}

/// What kind of thing a product is.
#[derive(Clone, Copy, PartialEq, Eq, Enum)]
pub(super) enum Category {
    Mug,
    Bowl,
    Vase,
    Lamp,
    Planter,
    Teapot,
}

/// Something for sale.
#[derive(Clone, SimpleObject)]
struct Product {
    id: ID,
    name: String,
    description: String,
    category: Category,
    /// The glaze, as a CSS color.
    color: String,
    price_cents: u32,
    seller_id: ID,
}

#[derive(InputObject)]
pub(super) struct CreateProductInput {
    #[graphql(validator(chars_min_length = 1))]
    pub(super) name: String,
    #[graphql(default)]
    pub(super) description: String,
    pub(super) category: Category,
    #[graphql(default = "#b9a58c")]
    pub(super) color: String,
    pub(super) price_cents: u32,
    pub(super) seller_id: ID,
}

impl CreateProductInput {
    fn into_product(self, key: Key) -> Product {
        let Self { name, description, category, color, price_cents, seller_id } = self;
        Product { id: key.into(), name, description, category, color, price_cents, seller_id }
    }
}

struct Query;

#[Object]
impl Query {
    /// Everything for sale, oldest first.
    async fn products(
        &self,
        context: &Context<'_>,
        category: Option<Category>,
        first: Option<usize>,
        after: Option<String>,
        last: Option<usize>,
        before: Option<String>,
    ) -> Result<Page<Product>> {
        products(context).page(Window { first, after, last, before }, |product| {
            category.is_none_or(|wanted| product.category == wanted)
        })
    }

    /// The products with these ids. Like SQL's `IN`, it keeps its own order and skips unknown ids.
    async fn products_by_id(&self, context: &Context<'_>, ids: Vec<ID>) -> Vec<Product> {
        products(context).select(|product| ids.contains(&product.id))
    }

    /// What one user sells, oldest first.
    async fn products_by_seller(
        &self,
        context: &Context<'_>,
        seller_id: ID,
        first: Option<usize>,
        after: Option<String>,
        last: Option<usize>,
        before: Option<String>,
    ) -> Result<Page<Product>> {
        products(context).page(Window { first, after, last, before }, |product| product.seller_id == seller_id)
    }
}

struct Mutation;

#[Object]
impl Mutation {
    /// Puts a new product on sale.
    async fn create_product(&self, context: &Context<'_>, input: CreateProductInput) -> Product {
        products(context).insert(|key| input.into_product(key))
    }

    /// Changes a product's price.
    async fn set_price(&self, context: &Context<'_>, id: ID, price_cents: u32) -> Result<Product> {
        id.parse()
            .ok()
            .and_then(|key| products(context).update(key, |product| product.price_cents = price_cents))
            .ok_or_else(|| "there is no such product".into())
    }
}
