//! Three stateful services, one for each id dialect: `accounts` (relay, with `nodes`), `catalog` (local, with a batch
//! lookup) and `reviews` (global, with only `node`).

mod resolvers;

use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::{Gateway, Service, global_id, relay_id};

/// Rows as their service answers them. A test may change them behind the gateway's back.
pub(crate) struct Tables {
    pub(crate) users: Vec<Value>,
    pub(crate) products: Vec<Value>,
    pub(crate) reviews: Vec<Value>,
}

pub(crate) struct Shop {
    pub(crate) accounts: Service,
    pub(crate) catalog: Service,
    pub(crate) reviews: Service,
    pub(crate) tables: Arc<Mutex<Tables>>,
}

impl Shop {
    pub(crate) async fn start() -> Self {
        let user = |key, name: &str| {
            let email = format!("{}@example.com", name.to_lowercase());
            json!({ "__typename": "User", "id": relay_id("User", key), "name": name, "email": email })
        };
        let product = |id, name, price, seller| json!({ "id": id, "name": name, "price": price, "sellerId": seller });
        let review = |key, product, author, body, stars: u8| {
            resolvers::review(key, &Self::product(product), &Self::user(author), body, stars.into())
        };
        let tables = Arc::new(Mutex::new(Tables {
            users: vec![user(1, "Ada"), user(2, "Bo"), user(3, "Cy")],
            products: vec![product("1", "Lamp", 30, "1"), product("2", "Desk", 200, "1"), product("3", "Mug", 8, "2")],
            reviews: vec![review(1, 1, 2, "Bright", 5), review(2, 1, 3, "Wobbly", 2), review(3, 2, 2, "Solid", 4)],
        }));
        Self {
            accounts: resolvers::accounts(&tables).start().await,
            catalog: resolvers::catalog(&tables).start().await,
            reviews: resolvers::reviews(&tables).start().await,
            tables,
        }
    }

    pub(crate) fn user(key: usize) -> String {
        global_id("accounts", "User", key)
    }

    pub(crate) fn product(key: usize) -> String {
        global_id("catalog", "Product", key)
    }

    pub(crate) fn review(key: usize) -> String {
        global_id("reviews", "Review", key)
    }

    /// The shop's config, plus `extra`, which may add keys to a table such as `[services.catalog]`.
    pub(crate) fn config(&self, extra: &str) -> String {
        let (accounts, catalog, reviews) = (&self.accounts.url, &self.catalog.url, &self.reviews.url);
        let base = format!(
            r#"
            [services.accounts]
            url = "{accounts}"
            ids = "relay"
            owns = ["User"]

            [services.catalog]
            url = "{catalog}"
            owns = ["Product"]

            [services.catalog.types.Product]
            lookup = "Query.productsById(ids:)"
            key_format = "int"

            [services.catalog.id_types]
            "Product.sellerId" = "User"
            "ProductInput.sellerId" = "User"
            "DeletePayload.deletedId" = "Product"
            "Query.product(id:)" = "Product"
            "Query.productsBySeller(sellerId:)" = "User"
            "Mutation.setPrice(id:)" = "Product"
            "Mutation.deleteProduct(id:)" = "Product"

            [services.reviews]
            url = "{reviews}"
            ids = "global"

            [links."Product.seller"]
            to = "User"
            from = "sellerId"

            [links."User.listings"]
            to = "Query.productsBySeller"
            args = {{ sellerId = "id" }}
            "#
        );
        // TOML lets a table be opened only once.
        let (mut tables, mut header) = (IndexMap::<&str, String>::new(), "");
        for line in base.lines().chain(extra.lines()).map(str::trim) {
            if line.starts_with('[') {
                header = line;
                tables.entry(header).or_default();
            } else if !line.is_empty() {
                tables.entry(header).or_default().push_str(&format!("{line}\n"));
            }
        }
        tables.iter().map(|(header, keys)| format!("{header}\n{keys}\n")).collect()
    }

    pub(crate) async fn gateway(&self, extra: &str) -> Gateway {
        Gateway::start(&self.config(extra)).await
    }

    /// How many requests accounts, catalog and reviews have had since the last look.
    pub(crate) fn request_counts(&self) -> [usize; 3] {
        [&self.accounts, &self.catalog, &self.reviews].map(|service| service.requests().len())
    }
}
