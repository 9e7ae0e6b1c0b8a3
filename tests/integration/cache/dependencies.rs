//! What an entry depends on, and what a mutation purges in each mode.

use super::probe::{add_review, delete_product, price, price_query, purged_by, rename_user, set_price, warm};
use crate::support::{Gateway, Mock, Reply, Service, Shop, Value, global_id, json, relay_id};

const CREATE: &str = r#"mutation { createProduct(input: { name: "Rug" }) { product { name } } }"#;
const ALL_OF_CATALOG: [&str; 7] = ["lamp", "desk", "unborn", "null", "products", "count", "listings"];

#[tokio::test]
async fn an_update_purges_its_node_the_lists_and_nulls_of_its_type_and_its_services_scalars() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let purged = purged_by(&gateway, gateway.ask(&set_price(1, 31))).await;
    assert_eq!(purged, ["lamp", "null", "products", "count", "listings"]);
    assert_eq!(price(&gateway.ask(&price_query(1)).await), 31);
    assert_eq!(purged_by(&gateway, gateway.ask(&rename_user(1, "Ida"))).await, ["ada"]);
}

#[tokio::test]
async fn a_create_purges_the_null_that_its_id_had() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    assert_eq!(purged_by(&gateway, gateway.ask(CREATE)).await, ["unborn", "null", "products", "count", "listings"]);
    gateway.ask("{ productCount }").await.assert_data(json!({ "productCount": 4 }));
}

#[tokio::test]
async fn a_create_whose_node_is_not_selected_leaves_nothing_stale() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let create = gateway.ask(r#"mutation { createProduct(input: { name: "Rug" }) { ok } }"#);
    let purged = purged_by(&gateway, create).await;
    assert!(["unborn", "products", "count"].iter().all(|name| purged.contains(name)), "{purged:?}");
    assert!(!purged.contains(&"ada"));
}

#[tokio::test]
async fn ids_in_arguments_are_purged() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    assert_eq!(
        purged_by(&gateway, gateway.ask(&delete_product(2))).await,
        ["desk", "null", "products", "count", "listings"]
    );
    let purged = purged_by(&gateway, gateway.ask(&add_review(1, 1))).await;
    assert_eq!(purged, ["lamp", "desk", "null", "products", "ada", "listings", "reviews"]);
}

#[tokio::test]
async fn an_id_in_a_variables_input_object_is_purged() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let create = "mutation($input: ProductInput!) { createProduct(input: $input) { product { name } } }";
    let create = gateway.ask_with(create, json!({ "input": { "name": "Rug", "sellerId": Shop::user(1) } }));
    assert!(purged_by(&gateway, create).await.contains(&"ada"));
}

#[tokio::test]
async fn the_ids_mode_purges_only_what_holds_the_node() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\ninvalidation = 'ids'").await;
    assert_eq!(purged_by(&gateway, gateway.ask(&set_price(1, 31))).await, ["lamp", "products"]);
    assert_eq!(purged_by(&gateway, gateway.ask(CREATE)).await, ["unborn"]);
}

#[tokio::test]
async fn the_service_mode_purges_all_that_was_read_from_the_service() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\ninvalidation = 'service'").await;
    assert_eq!(purged_by(&gateway, gateway.ask(&set_price(1, 31))).await, ALL_OF_CATALOG);
}

#[tokio::test]
async fn a_services_own_mode_holds_for_its_mutations_only() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\ninvalidation = 'ids'\n[services.catalog]\ninvalidation = 'service'").await;
    assert_eq!(purged_by(&gateway, gateway.ask(&set_price(1, 31))).await, ALL_OF_CATALOG);
    assert_eq!(purged_by(&gateway, gateway.ask(&rename_user(1, "Ida"))).await, ["ada"]);
}

#[tokio::test]
async fn a_mutation_with_errors_purges_its_service_in_any_mode() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\ninvalidation = 'ids'").await;
    assert_eq!(purged_by(&gateway, gateway.ask(&set_price(77, 1))).await, ALL_OF_CATALOG);
}

#[tokio::test]
async fn a_mutation_that_was_never_sent_purges_nothing() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    let refused = format!(r#"mutation {{ setPrice(id: "{}", price: 1) {{ price }} }}"#, Shop::user(1));
    let write = async { assert_eq!(gateway.ask(&refused).await.codes(), ["INVALID_ID"]) };
    assert_eq!(purged_by(&gateway, write).await, [""; 0]);
}

/// What is purged when `service` answers `mutation` with this `extensions.invalidate`.
async fn purged_with(gateway: &Gateway, service: &Service, mutation: &str, invalidate: Value) -> Vec<&'static str> {
    service.intercept(move |request, execute| {
        let mut reply: Reply = execute();
        if request.query.starts_with("mutation") {
            reply.body["extensions"] = json!({ "invalidate": invalidate });
        }
        reply
    });
    purged_by(gateway, gateway.ask(mutation)).await
}

#[tokio::test]
async fn a_service_can_name_more_nodes_and_types_in_its_own_spelling() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\ninvalidation = 'ids'").await;
    let named = json!([{ "type": "Product", "id": 2 }, { "type": "Review" }]);
    let purged = purged_with(&gateway, &shop.catalog, &set_price(3, 9), named).await;
    assert_eq!(purged, ["desk", "products", "reviews"]);
    let named = json!([{ "type": "User", "id": relay_id("User", 1) }]);
    assert_eq!(purged_with(&gateway, &shop.accounts, &rename_user(2, "Bob"), named).await, ["ada"]);
}

#[tokio::test]
async fn an_invalidate_that_cannot_be_read_purges_the_service() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("").await;
    for named in [json!([{ "type": "Usr" }]), json!([{ "type": "User", "id": "1" }]), json!({ "type": "User" })] {
        let purged = purged_with(&gateway, &shop.accounts, &rename_user(2, "Bob"), named.clone()).await;
        assert!(purged.contains(&"ada"), "{named} purged {purged:?}");
    }
}

const NOTES: &str = "
    interface Node { id: ID! }
    type Query { node(id: ID!): Node, notes: NoteConnection!, search: [Found!]! }
    type Mutation { dropOldest: Dropped, star(id: ID!): Boolean, addTag: Tag }
    type Dropped { deletedId: ID }
    union Found = Note | Tag
    type Note implements Node { id: ID!, text: String }
    type Tag implements Node { id: ID! }
    type NoteConnection { totalCount: Int!, edges: [NoteEdge!]!, pageInfo: PageInfo! }
    type NoteEdge { cursor: String!, node: Note! }
    type PageInfo { hasNextPage: Boolean! }";

async fn notes() -> (Service, Gateway) {
    let data = json!({
        "notes": { "totalCount": 2 }, "search": [], "dropOldest": { "deletedId": "1" }, "star": true,
        "addTag": { "id": "7" },
    });
    let mock = Mock::new(NOTES).data(data);
    let service = mock.resolve("Query.node", |call| json!({ "__typename": "Note", "id": call.args["id"] }));
    let service = service.start().await;
    let config = format!("[services.notes]\nurl = '{}'\nid_types = {{ 'Dropped.deletedId' = 'Note' }}", service.url);
    (service, Gateway::start(&config).await)
}

fn note(key: usize) -> String {
    format!(r#"{{ node(id: "{}") {{ ... on Note {{ text }} }} }}"#, global_id("notes", "Note", key))
}

/// Whether each query is still cached after the mutation.
async fn kept<const N: usize>(gateway: &Gateway, queries: [&str; N], mutation: &str) -> Vec<bool> {
    for query in queries {
        warm(gateway, query).await;
    }
    gateway.ask(mutation).await.data();
    let mut kept = Vec::new();
    for query in queries {
        kept.push(gateway.ask(query).await.is_hit());
    }
    kept
}

#[tokio::test]
async fn an_id_field_of_the_result_purges_its_node_and_the_counts_of_its_connections() {
    let (_service, gateway) = notes().await;
    let queries = [&note(1), &note(2), "{ notes { totalCount } }"];
    assert_eq!(kept(&gateway, queries, "mutation { dropOldest { deletedId } }").await, [false, true, false]);
}

#[tokio::test]
async fn an_abstract_list_depends_on_each_possible_type_and_a_connection_on_its_own() {
    let (_service, gateway) = notes().await;
    let queries = ["{ search { ... on Note { text } } }", "{ notes { totalCount } }"];
    assert_eq!(kept(&gateway, queries, "mutation { addTag { __typename } }").await, [false, true]);
}

#[tokio::test]
async fn a_mutation_that_names_no_node_for_certain_purges_its_service() {
    let (_service, gateway) = notes().await;
    for id in ["1".into(), global_id("notes", "Note", 1)] {
        let star = format!(r#"mutation {{ star(id: "{id}") }}"#);
        assert_eq!(kept(&gateway, [&note(1), &note(2)], &star).await, [false, false]);
    }
}
