//! `[cache.rules]`, for what ids cannot show.

use super::probe::{add_review, is_cacheable, price_query, purge_request, purged_by, rename_user, warm};
use crate::support::{Answer, Project, Shop, eventually, json};

#[tokio::test]
async fn a_ttl_of_zero_keeps_a_type_or_a_field_out() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache.rules.Review]\nttl = '0s'\n[cache.rules.'Product.price']\nttl = 0").await;
    assert!(!is_cacheable(&gateway, "{ products { cost: price } }").await);
    assert!(!is_cacheable(&gateway, "{ products { reviews { body } } }").await);
    assert!(is_cacheable(&gateway, "{ products { name } }").await);
}

#[tokio::test]
async fn a_rules_ttl_shortens_the_life_of_what_holds_it() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nttl = '1h'\n[cache.rules.'Product.price']\nttl = '50ms'").await;
    warm(&gateway, "{ productCount }").await;
    gateway.ask(&price_query(1)).await;
    eventually("the entry expires", async || !gateway.ask(&price_query(1)).await.is_hit()).await;
    assert!(gateway.ask("{ productCount }").await.is_hit());
}

#[tokio::test]
async fn a_rules_ttl_never_lengthens_it() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache]\nttl = '50ms'\n[cache.rules.Product]\nttl = '1h'").await;
    gateway.ask(&price_query(1)).await;
    eventually("the entry expires", async || !gateway.ask(&price_query(1)).await.is_hit()).await;
}

#[tokio::test]
async fn depends_on_ties_a_field_to_any_node_of_a_type_in_any_mode() {
    let shop = Shop::start().await;
    let gateway = shop
        .gateway("[cache]\ninvalidation = 'ids'\n[cache.rules.'Query.productCount']\ndepends_on = ['Review']")
        .await;
    assert_eq!(purged_by(&gateway, gateway.ask(&add_review(3, 2))).await, ["products", "count"]);
}

#[tokio::test]
async fn depends_on_also_holds_when_the_whole_owner_of_the_type_is_purged() {
    let shop = Shop::start().await;
    let rule = "[cache]\npurge_token = 't'\n[cache.rules.'Query.productCount']\ndepends_on = ['Review']";
    let gateway = shop.gateway(rule).await;
    let purge = purge_request(&gateway, json!({ "services": ["reviews"] })).bearer_auth("t");
    assert_eq!(purged_by(&gateway, Answer::of(purge)).await, ["count", "reviews"]);
}

#[tokio::test]
async fn purges_names_the_types_that_a_mutation_changes_unseen() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[cache.rules.'Mutation.renameUser']\npurges = ['Review']").await;
    assert_eq!(purged_by(&gateway, gateway.ask(&rename_user(2, "Bob"))).await, ["reviews"]);
}

#[tokio::test]
async fn a_rule_that_could_do_nothing_is_an_error() {
    let shop = Shop::start().await;
    for (rule, complaint) in [
        ("[cache.rules.'Product.prise']\nttl = 0", "did you mean `price`?"),
        ("[cache.rules.Product]\ndepends_on = ['Viewer']", "neither a node type nor an entity"),
        ("[cache.rules.'Query.products']\npurges = ['Product']", "is for mutation and subscription fields"),
        ("[cache.rules.'Mutation.setPrice']\nttl = '1s'", "mutations are never cached"),
    ] {
        let report = Project::new(&shop.config(rule)).run(&["check"]).await.failure();
        assert!(report.contains(complaint), "{report}");
    }
}
