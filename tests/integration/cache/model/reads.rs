//! What the model's callers read, and what a server without a cache would answer.

use crate::cache::market::{opinion, reviews_of, stars};
use crate::support::{Service, Shop, Value, json};

pub(super) const PRODUCTS: usize = 4;
pub(super) const USERS: usize = 2;
pub(super) const CALLERS: [&str; 3] = ["", "1", "2"];

/// Each is one chain of fetches, so a read that is held at a gate has no other request under way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Read {
    Product(usize),
    Products,
    Count,
    Seller(usize),
    Authors,
    Summary,
    // These are made of one another's parts.
    Reviews { product: usize, min_stars: u64 },
    Rating(usize),
    Ratings,
    Best,
    MyListings,
}

impl Read {
    pub(super) fn all() -> Vec<Self> {
        let reviews = |product| [0, 4].map(|min_stars| Self::Reviews { product, min_stars });
        let keyed = (1..=PRODUCTS).map(Self::Product).chain((1..=USERS).map(Self::Seller));
        let keyed = keyed.chain((1..=3).flat_map(reviews)).chain((1..=3).map(Self::Rating));
        let others = [Self::Products, Self::Count, Self::Authors, Self::Summary, Self::Ratings, Self::Best];
        keyed.chain(others).chain([Self::MyListings]).collect()
    }

    pub(super) fn shares_parts(self) -> bool {
        matches!(self, Self::Reviews { .. } | Self::Rating(_) | Self::Ratings | Self::Best | Self::MyListings)
    }

    pub(super) fn query(self) -> String {
        let product = |key, fields: &str| format!(r#"{{ it: product(id: "{}") {{ {fields} }} }}"#, Shop::product(key));
        match self {
            Self::Product(key) => {
                format!(r#"{{ it: node(id: "{}") {{ ... on Product {{ price }} }} }}"#, Shop::product(key))
            }
            Self::Products => "{ it: products { price } }".into(),
            Self::Count => "{ it: productCount }".into(),
            Self::Seller(key) => {
                format!(r#"{{ it: user(id: "{}") {{ name listings(first: 999) {{ price }} }} }}"#, Shop::user(key))
            }
            Self::Authors => "{ it: reviews { author { name } } }".into(),
            Self::Summary => "{ it: summary { total caller } }".into(),
            Self::Reviews { product: key, min_stars } => {
                product(key, &format!("price reviews(minStars: {min_stars}) {{ stars opinion }}"))
            }
            Self::Rating(key) => product(key, "price starTotal"),
            Self::Ratings => "{ it: products { starTotal } }".into(),
            Self::Best => "{ it: reviews(minStars: 4) { stars opinion } }".into(),
            Self::MyListings => {
                "{ it: viewer { me { listings(first: 99) { reviews(minStars: 0) { stars opinion } } } } }".into()
            }
        }
    }

    /// The service whose answer is held to delay this read.
    pub(super) fn service(self, shop: &Shop) -> &Service {
        match self {
            Self::Authors => &shop.accounts,
            Self::Product(_) | Self::Products | Self::Count | Self::Seller(_) => &shop.catalog,
            _ => &shop.reviews,
        }
    }

    pub(super) fn expected(self, shop: &Shop, caller: &str) -> Value {
        let tables = shop.tables.lock();
        let priced = |row: &Value| json!({ "price": row["price"] });
        let with = |field, key: usize| tables.products.iter().filter(move |row| row[field] == key.to_string().as_str());
        let id_of = |row: &Value| json!(Shop::product(row["id"].as_str().unwrap().parse().unwrap()));
        let shown = |review: &Value| json!({ "stars": review["stars"], "opinion": opinion(review, caller) });
        let reviews = |row: &Value, least: u64| -> Value {
            reviews_of(&tables.reviews, &id_of(row)).filter(|review| stars(review) >= least).map(shown).collect()
        };
        let total = |row: &Value| reviews_of(&tables.reviews, &id_of(row)).map(stars).sum::<u64>();
        match self {
            Self::Product(key) => with("id", key).map(priced).next().into(),
            Self::Products => tables.products.iter().map(priced).collect(),
            Self::Count => tables.products.len().into(),
            Self::Seller(key) => {
                let listings: Value = with("sellerId", key).map(priced).collect();
                json!({ "name": tables.users[key - 1]["name"], "listings": listings })
            }
            Self::Authors => {
                let author = |review: &Value| (1..).position(|key| review["author"]["id"] == Shop::user(key)).unwrap();
                let name = |review| &tables.users[author(review)]["name"];
                tables.reviews.iter().map(|review| json!({ "author": { "name": name(review) } })).collect()
            }
            Self::Summary => json!({ "total": tables.reviews.len(), "caller": caller }),
            Self::Reviews { product, min_stars } => {
                let page = |row: &Value| json!({ "price": row["price"], "reviews": reviews(row, min_stars) });
                with("id", product).map(page).next().into()
            }
            Self::Rating(key) => {
                with("id", key).map(|row| json!({ "price": row["price"], "starTotal": total(row) })).next().into()
            }
            Self::Ratings => tables.products.iter().map(|row| json!({ "starTotal": total(row) })).collect(),
            Self::Best => tables.reviews.iter().filter(|review| stars(review) >= 4).map(shown).collect(),
            Self::MyListings => {
                let listings = |key| with("sellerId", key).map(|row| json!({ "reviews": reviews(row, 0) }));
                json!({ "me": caller.parse().ok().map(|key| json!({ "listings": Value::from_iter(listings(key)) })) })
            }
        }
    }
}
