//! The gateway's own work, stage by stage and without I/O: `cargo bench --bench stages --features internals`.
#![allow(missing_docs)]

use std::hint::black_box;

use bytes::Bytes;
use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use nodestitch::internals::{Stitched, parse_json};
use serde_json::json;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const CONFIG: &str = r#"
cache.enabled = false
services.catalog = { url = "http://127.0.0.1:1", owns = ["Product"], max_batch = 10000 }
services.stock = { url = "http://127.0.0.1:1", max_batch = 10000 }
"#;

const NODES: &str = "interface Node { id: ID! } extend type Query { nodes(ids: [ID!]!): [Node]! }";

fn shop() -> Stitched {
    let catalog = format!(
        "{NODES} type Product implements Node {{ id: ID! name: String price: Int }} type Query {{ products(first: Int): [Product!]! }}"
    );
    let stock = format!("{NODES} type Product implements Node {{ id: ID! inStock: Boolean }}");
    Stitched::new(CONFIG, &[&catalog, &stock]).expect("the shop composes")
}

fn products(count: usize) -> Bytes {
    let rows: Vec<_> = (0..count)
        .map(|key| json!({ "id": key.to_string(), "name": format!("Product number {key}"), "price": key }))
        .collect();
    json!({ "data": { "products": rows } }).to_string().into()
}

fn planning(criterion: &mut Criterion) {
    let (mut group, shop) = (criterion.benchmark_group("plan"), shop());
    for count in [1, 10, 100] {
        let fields: String =
            (0..count).map(|alias| format!("p{alias}: products(first: {alias}) {{ id name inStock }} ")).collect();
        let query = format!("{{ {fields} }}");
        group.bench_function(BenchmarkId::new("joins", count), |bencher| {
            bencher.iter(|| shop.plan(&query, "").expect("it plans"))
        });
    }
    let types: String =
        (0..250).map(|number| format!("type T{number} implements Linked {{ name: String next: Linked }} ")).collect();
    let sdl = format!("interface Linked {{ name: String next: Linked }} type Query {{ first: Linked }} {types}");
    let wide = Stitched::new(r#"services.wide.url = "http://127.0.0.1:1""#, &[&sdl]).expect("it composes");
    group.bench_function("250 implementations, three deep", |bencher| {
        bencher.iter(|| wide.plan("{ first { name next { name next { name } } } }", "").expect("it plans"));
    });
}

fn parsing(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("parse answer");
    for count in [100, 1000] {
        let answer = products(count);
        group.throughput(Throughput::Bytes(answer.len() as u64));
        group.bench_function(BenchmarkId::from_parameter(count), |bencher| {
            bencher.iter(|| parse_json(black_box(&answer)))
        });
    }
}

fn responding(criterion: &mut Criterion) {
    let (mut group, shop) = (criterion.benchmark_group("parse and write response"), shop());
    for (name, query) in
        [("one service", "{ products { id name price } }"), ("join", "{ products { id name price inStock } }")]
    {
        let planned = shop.plan(query, "").expect("it plans");
        for count in [100, 1000] {
            let stock: Bytes =
                json!({ "data": { "_c0": vec![json!({ "__typename": "Product", "inStock": true }); count] } })
                    .to_string()
                    .into();
            let catalog = products(count);
            let run = || {
                shop.execute(&planned, |service, _| if service == "stock" { stock.clone() } else { catalog.clone() })
                    .expect("it runs")
            };
            assert!(!String::from_utf8_lossy(&run()).contains("errors"));
            group.throughput(Throughput::Elements(count as u64));
            group.bench_function(BenchmarkId::new(name, count), |bencher| bencher.iter(run));
        }
    }
}

criterion_group!(stages, planning, parsing, responding);
criterion_main!(stages);
