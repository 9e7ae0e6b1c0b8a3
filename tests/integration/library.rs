//! The library's public API.

use std::path::Path;

use axum::Router;
use axum::routing::get;
use nodestitch::{Config, Gateway};

use crate::support::{Answer, Server, Shop, http_client, json};

#[tokio::test]
async fn the_gateway_mounts_in_an_axum_app() {
    let shop = Shop::start().await;
    let gateway = Gateway::start(Config::from_toml(&shop.config(""), ".").unwrap()).await.unwrap();
    let server = Server::start(Router::new().route("/", get(async || "home")).nest("/api", gateway.router()));
    let (client, origin) = (http_client(), format!("http://{}", server.address));

    assert_eq!(Answer::of(client.get(&origin)).await.text, "home");
    let body = json!({ "query": "{ product(id: 1) { seller { name } } }" }).to_string();
    let request = client.post(format!("{origin}/api/graphql")).header("content-type", "application/json").body(body);
    Answer::of(request).await.assert_data(json!({ "product": { "seller": { "name": "Ada" } } }));
}

/// Puts a value of the right kind in place of each `${NAME}`.
fn with_variables_set(mut toml: String) -> String {
    while let Some((start, length)) = toml.find("${").and_then(|start| Some((start, toml[start..].find('}')? + 1))) {
        let name = &toml[start..start + length];
        let value = match name.contains("URL") {
            true if name.contains("REDIS") => "redis://127.0.0.1:1",
            true => "http://127.0.0.1:1",
            false => "a-value-from-the-environment",
        };
        toml.replace_range(start..start + length, value);
    }
    toml
}

/// Loading reaches no service, so the blocks may name any address.
#[test]
fn every_toml_block_in_the_docs_loads() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let (mut count, mut failures) = (0, String::new());
    for page in pages.filter(|path| path.extension().is_some_and(|it| it == "md")).chain([root.join("README.md")]) {
        for rest in std::fs::read_to_string(&page).unwrap().split("```toml").skip(1) {
            let mut toml = with_variables_set(rest.split("```").next().unwrap().into());
            if !toml.contains("[services.") {
                toml += "\n[services.example]\nurl = 'http://127.0.0.1:1'\n";
            }
            count += 1;
            if let Err(error) = Config::from_toml(&toml, root) {
                failures += &format!("in {}:\n{error}\n", page.display());
            }
        }
    }
    assert!(count > 0 && failures.is_empty(), "of {count} blocks:\n{failures}");
}

/// The program chooses the stacks here, and tokio's are smaller than those of `serve`.
#[tokio::test(flavor = "multi_thread")]
async fn the_deepest_query_of_the_default_limits_fits_tokios_stacks() {
    let shop = Shop::start().await;
    shop.tables.lock().products.truncate(1);
    let gateway = Gateway::start(Config::from_toml(&shop.config(""), ".").unwrap()).await.unwrap();
    let server = Server::start(gateway.router());
    let query = format!("{{ products {{ {} name {} }} }}", "seller { listings { ".repeat(49), "} }".repeat(49));
    let request = http_client().post(format!("http://{}/graphql", server.address));
    let body = json!({ "query": query }).to_string();
    let answer = Answer::of(request.header("content-type", "application/json").body(body)).await;
    assert!(answer.text.contains(r#"{"name":"Lamp"}"#), "{}", answer.text);
}
