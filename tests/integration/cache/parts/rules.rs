//! `by` and `lists`, and the mistakes that can be made in them and in `private`.

use super::{page, product};
use crate::cache::market::{ALL_RULES, ONE_RULE, add_review, delete_review, like_review, market, rate_review};
use crate::support::{Gateway, Project, Reply, Shop, json};

/// The products whose `fields` are cached before a mutation, and no longer after it.
async fn purged_by(gateway: &Gateway, fields: &str, mutation: &str) -> Vec<usize> {
    for key in 1..=3 {
        page(gateway, &product(key, fields)).await.data();
        assert!(page(gateway, &product(key, fields)).await.is_hit());
    }
    gateway.ask(mutation).await.data();
    let mut purged = Vec::new();
    for key in 1..=3 {
        purged.extend((!page(gateway, &product(key, fields)).await.is_hit()).then_some(key));
    }
    purged
}

#[tokio::test]
async fn by_narrows_a_create_to_the_parent_in_its_result() {
    let shop = market().await;
    for (rules, expected) in [(ONE_RULE, &[1, 2, 3][..]), (ALL_RULES, &[3])] {
        let gateway = shop.gateway(rules).await;
        for fields in ["reviews { stars }", "starTotal"] {
            assert_eq!(purged_by(&gateway, fields, &add_review(3, 1)).await, expected, "{fields}");
        }
    }
}

#[tokio::test]
async fn by_narrows_an_update_without_a_lookup() {
    let shop = market().await;
    let gateway = shop.gateway(ALL_RULES).await;
    assert_eq!(purged_by(&gateway, "starTotal", &rate_review(&Shop::review(3), 1)).await, [2]);
    shop.reviews.requests();
    gateway.ask(&rate_review(&Shop::review(3), 2)).await.assert_data(json!({ "rateReview": { "stars": 2 } }));
    shop.reviews.only_request();
}

#[tokio::test]
async fn by_narrows_a_delete_to_the_parent_that_is_looked_up_before_it() {
    let shop = market().await;
    let gateway = shop.gateway(ALL_RULES).await;
    assert_eq!(purged_by(&gateway, "starTotal", &delete_review(&Shop::review(3))).await, [2]);
    assert_eq!(purged_by(&gateway, "reviews { stars }", &delete_review(&Shop::review(1))).await, [1]);
}

#[tokio::test]
async fn a_write_whose_parent_cannot_be_told_purges_every_parents() {
    let shop = market().await;
    let gateway = shop.gateway(ALL_RULES).await;
    shop.reviews.intercept(|request, execute| {
        let is_lookup = !request.query.starts_with("mutation") && request.body.to_string().contains(&Shop::review(3));
        if is_lookup { Reply::raw(503, "down") } else { execute() }
    });
    assert_eq!(purged_by(&gateway, "starTotal", &delete_review(&Shop::review(3))).await, [1, 2, 3]);
    shop.tables.lock().reviews[0]["product"] = json!(null);
    assert_eq!(purged_by(&gateway, "starTotal", &rate_review(&Shop::review(1), 1)).await, [1, 2, 3]);
}

#[tokio::test]
async fn a_narrowed_purge_still_takes_the_lists_that_have_no_by() {
    let shop = market().await;
    let gateway = shop.gateway(ALL_RULES).await;
    let query = "{ reviews(minStars: 6) { stars } }";
    page(&gateway, query).await.assert_data(json!({ "reviews": [] }));
    gateway.ask(&add_review(3, 6)).await.data();
    page(&gateway, query).await.assert_data(json!({ "reviews": [{ "stars": 6 }] }));
}

#[tokio::test]
async fn lists_keeps_the_lists_that_it_leaves_out_unless_they_hold_the_node() {
    let shop = market().await;
    let like = like_review(&Shop::review(3));
    for (lists, expected) in [("[]", &[2][..]), ("['Review']", &[1, 2, 3])] {
        let gateway = shop.gateway(&format!("[cache.rules]\n'Mutation.likeReview' = {{ lists = {lists} }}")).await;
        assert_eq!(purged_by(&gateway, "reviews { stars }", &like).await, expected, "{lists}");
    }
}

#[tokio::test]
async fn lists_may_name_a_type_that_the_mutation_does_not() {
    let shop = market().await;
    let gateway = shop.gateway("[cache.rules]\n'Mutation.likeReview' = { lists = ['User'] }").await;
    page(&gateway, "{ users { name } }").await.data();
    assert!(page(&gateway, "{ users { name } }").await.is_hit());
    gateway.ask(&like_review(&Shop::review(3))).await.data();
    assert!(!page(&gateway, "{ users { name } }").await.is_hit());
}

#[tokio::test]
async fn a_wrong_coordinate_is_an_error_that_says_what_to_write() {
    let shop = market().await;
    let private = |name| format!("[services.reviews]\npublic = true\nprivate = ['{name}']");
    let rule = |line| format!("[cache.rules]\n{line}");
    for (config, complaint) in [
        (private("Review.opinon"), "did you mean `opinion`?"),
        (private("Reveiw.opinion"), "did you mean `Review`?"),
        (private("Query.reviews(minStars:)"), "neither an object type nor a field of one"),
        ("[services.reviews]\nprivate = ['Review.opinion']".into(), "is for a service with `public = true`"),
        (rule("'Product.reviews' = { by = 'Review.prodct' }"), "did you mean `Review.product`?"),
        (rule("'Product.reviews' = { by = 'Review.author' }"), "did you mean `Review.product`?"),
        (rule("'Product.reviews' = { by = 'Reveiw.product' }"), "did you mean `Review`?"),
        (rule("'Product.starTotal' = { by = 'Review.product' }"), r#"depends_on = ["Review"]"#),
        (rule("'Query.reviews' = { by = 'Review.product' }"), "`Query` is neither a node type nor an entity"),
        (rule("Product = { by = 'Review.product' }"), "is for a field of a node or entity"),
        (rule("'Mutation.addReview' = { lists = ['Reveiw'] }"), "did you mean `Review`?"),
        (rule("'Query.reviews' = { lists = [] }"), "is for mutation and subscription fields"),
    ] {
        let report = Project::new(&shop.config(&config)).run(&["check"]).await.failure();
        assert!(report.contains(complaint), "{config}\n{report}");
    }
}
