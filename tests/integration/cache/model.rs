//! Seeded runs of reads, writes and delayed answers, checked against what the tables hold.
//!
//! Only one request moves at a time and the others wait at gates, so a seed always gives the same steps.

use std::time::Duration;

use tokio::task::JoinHandle;
use xxhash_rust::xxh3::xxh3_64;

use super::probe::{add_review, delete_product, rename_user, request, set_price};
use crate::support::{Answer, Gate, Gateway, Service, Shop, Value, http_client, json};

const STEPS: usize = 250;
const PRODUCTS: usize = 4;
const USERS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Read {
    Product(usize),
    Products,
    Count,
    Seller(usize),
    Reviews,
}

impl Read {
    fn all() -> Vec<Self> {
        let keyed = (1..=PRODUCTS).map(Self::Product).chain((1..=USERS).map(Self::Seller));
        keyed.chain([Self::Products, Self::Count, Self::Reviews]).collect()
    }

    fn query(self) -> String {
        let node = |id, fields| format!(r#"{{ it: node(id: "{id}") {{ {fields} }} }}"#);
        match self {
            Self::Product(key) => node(Shop::product(key), "... on Product { price }"),
            Self::Products => "{ it: products { price } }".into(),
            Self::Count => "{ it: productCount }".into(),
            Self::Seller(key) => node(Shop::user(key), "... on User { name listings(first: 999) { price } }"),
            Self::Reviews => "{ it: reviews { author { name } } }".into(),
        }
    }

    /// The service whose answer is held to delay this read.
    fn service(self, shop: &Shop) -> &Service {
        if self == Self::Reviews { &shop.accounts } else { &shop.catalog }
    }

    /// The answer of a server without a cache.
    fn expected(self, shop: &Shop) -> Value {
        let tables = shop.tables.lock();
        let priced = |row: &Value| json!({ "price": row["price"] });
        let with = |field, key: usize| tables.products.iter().filter(move |row| row[field] == key.to_string().as_str());
        match self {
            Self::Product(key) => with("id", key).map(priced).next().into(),
            Self::Products => tables.products.iter().map(priced).collect(),
            Self::Count => tables.products.len().into(),
            Self::Seller(key) => {
                let listings: Value = with("sellerId", key).map(priced).collect();
                json!({ "name": tables.users[key - 1]["name"], "listings": listings })
            }
            Self::Reviews => {
                let author = |review: &Value| (1..).position(|key| review["author"]["id"] == Shop::user(key)).unwrap();
                let name = |review| &tables.users[author(review)]["name"];
                tables.reviews.iter().map(|review| json!({ "author": { "name": name(review) } })).collect()
            }
        }
    }
}

struct Held {
    gate: Gate,
    answer: JoinHandle<Answer>,
}

struct HeldRead {
    read: Read,
    held: Held,
}

struct Run<'a> {
    shop: &'a Shop,
    gateway: &'a Gateway,
    random: u64,
    reads: Vec<HeldRead>,
    /// A write that has committed and is not yet answered, with what each read gave before it.
    write: Option<(Held, Vec<(Read, Value)>)>,
    writes: usize,
    hits: usize,
    outdated_answers: usize,
    history: Vec<String>,
}

impl Run<'_> {
    fn below(&mut self, bound: usize) -> usize {
        self.random = xxh3_64(&self.random.to_le_bytes());
        (self.random % bound as u64) as usize
    }

    async fn step(&mut self) {
        let all = Read::all();
        let read = all[self.below(all.len())];
        match self.below(20) {
            0..8 => self.read(read).await,
            8..12 => self.begin_read(read).await,
            12..14 if !self.reads.is_empty() => {
                let index = self.below(self.reads.len());
                let read = self.finish_read(index).await;
                self.read(read).await;
            }
            12..15 => self.finish_write().await,
            15..17 => self.begin_write().await,
            _ => {
                self.begin_write().await;
                self.finish_write().await;
            }
        }
    }

    fn check(&mut self, read: Read, answer: &Answer) {
        self.history.push(format!("{read:?}: {:?}", answer.header("cache-status")));
        self.hits += usize::from(answer.is_hit());
        let (found, expected) = (&answer.data()["it"], read.expected(self.shop));
        let is_excused = self.write.as_ref().is_some_and(|(_, before)| before.contains(&(read, found.clone())));
        assert!(*found == expected || is_excused, "{found} is stale, expected {expected}, after {:#?}", self.history);
    }

    fn twin_of(&self, read: Read) -> Option<usize> {
        self.reads.iter().position(|other| other.read == read)
    }

    /// A read may rightly wait for a held twin, and must then see that its answer is old.
    async fn read(&mut self, read: Read) {
        let mut answer = tokio::spawn(Answer::of(request(self.gateway, &read.query())));
        if let Some(twin) = self.twin_of(read) {
            // The pause only makes it likely that the two meet.
            if let Ok(answer) = tokio::time::timeout(Duration::from_millis(30), &mut answer).await {
                self.finish_read(twin).await;
                return self.check(read, &answer.unwrap());
            }
            self.finish_read(twin).await;
        }
        self.check(read, &answer.await.unwrap());
    }

    async fn begin_read(&mut self, read: Read) {
        if let Some(twin) = self.twin_of(read) {
            self.finish_read(twin).await;
        }
        let service = read.service(self.shop);
        let (gate, mut answer) =
            (service.hold_answer(), tokio::spawn(Answer::of(request(self.gateway, &read.query()))));
        tokio::select! {
            () = gate.arrived() => {
                self.history.push(format!("{read:?} is held"));
                self.reads.push(HeldRead { read, held: Held { gate, answer }});
            }
            hit = &mut answer => {
                self.check(read, &hit.unwrap());
                // The unused gate would take the request that is meant for the next one.
                gate.release();
                Answer::of(http_client().post(&service.url).body(r#"{"query":"{__typename}"}"#)).await;
            }
        }
    }

    /// Its own answer may be old, as it began before the writes. Later reads must not see it.
    async fn finish_read(&mut self, index: usize) -> Read {
        let HeldRead { read, held, .. } = self.reads.remove(index);
        self.history.push(format!("{read:?} is released"));
        held.gate.release();
        self.outdated_answers += usize::from(held.answer.await.unwrap().data()["it"] != read.expected(self.shop));
        read
    }

    async fn begin_write(&mut self) {
        self.finish_write().await;
        let (product, user, fresh) = (1 + self.below(PRODUCTS), 1 + self.below(USERS), 1000 + self.writes);
        let input = format!(r#"{{ name: "New", price: {fresh}, sellerId: "{}" }}"#, Shop::user(user));
        let create = format!("mutation {{ createProduct(input: {input}) {{ product {{ name }} }} }}");
        let (service, mutation) = match self.below(8) {
            0..3 => (&self.shop.catalog, set_price(product, fresh)),
            3..5 => (&self.shop.catalog, create),
            5 => (&self.shop.catalog, delete_product(product)),
            6 => (&self.shop.accounts, rename_user(user, &fresh.to_string())),
            _ => (&self.shop.reviews, add_review(product, user)),
        };
        let before = Read::all().into_iter().map(|read| (read, read.expected(self.shop))).collect();
        let (gate, answer) = (service.hold_answer(), tokio::spawn(Answer::of(request(self.gateway, &mutation))));
        gate.arrived().await;
        self.history.push(mutation);
        self.write = Some((Held { gate, answer }, before));
    }

    async fn finish_write(&mut self) {
        let Some((held, _)) = self.write.take() else { return };
        held.gate.release();
        held.answer.await.unwrap();
        self.history.push("the mutation is answered".into());
        self.writes += 1;
    }
}

async fn run(seed: u64, mode: &str) {
    let shop = Shop::start().await;
    let config = "[defaults]\ntimeout = '1h'\n[server]\nrequest_timeout = '1h'\n[cache]\nttl = '1h'";
    let gateway = shop.gateway(&format!("{config}\ninvalidation = '{mode}'")).await;
    let mut run = Run {
        shop: &shop,
        gateway: &gateway,
        random: seed,
        reads: Vec::new(),
        write: None,
        writes: 0,
        hits: 0,
        outdated_answers: 0,
        history: Vec::new(),
    };
    for _ in 0..STEPS {
        run.step().await;
    }
    // A run with no hits or no lost races would pass with any cache.
    assert!(run.hits >= 10 && run.outdated_answers >= 3, "{} hits, {} races", run.hits, run.outdated_answers);
}

#[tokio::test]
async fn no_read_is_stale_in_the_lists_mode() {
    for seed in 1..=3 {
        run(seed, "lists").await;
    }
}

#[tokio::test]
async fn no_read_is_stale_in_the_service_mode() {
    run(4, "service").await;
}
