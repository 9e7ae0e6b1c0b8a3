//! The rules that traffic speaks for.

use super::{advised, config, items, pasted, report};
use crate::cache::market::{ALL_RULES, ONE_RULE, PUBLIC, add_review, like_review, market, rate_review, request_as};
use crate::cache::probe::{price_query, request, set_price};
use crate::support::{Answer, Call, Gateway, Mock, Reply, Shop, failure, json};

const BEST: &str = "{ reviews(minStars: 4) { stars } }";

/// Three callers read four pages after each write. Gives the requests that the services got.
async fn traffic(shop: &Shop, gateway: &Gateway) -> usize {
    let page = |key, fields| format!(r#"{{ product(id: "{}") {{ name {fields} }} }}"#, Shop::product(key));
    let pages = [
        page(1, "reviews { stars opinion }"),
        page(2, "reviews { stars opinion }"),
        BEST.into(),
        "{ products { starTotal } }".into(),
    ];
    shop.request_counts();
    for round in 0..6 {
        let writes =
            [add_review(3, 5), like_review(&Shop::review(2)), rate_review(&Shop::review(1), 3 + round % 2 * 2)];
        for write in writes {
            Answer::of(request_as(gateway, "1", &write)).await.data();
            for (caller, page) in
                ["1", "2", "3"].into_iter().flat_map(|caller| pages.iter().map(move |page| (caller, page)))
            {
                Answer::of(request_as(gateway, caller, page)).await.data();
            }
        }
    }
    shop.request_counts().iter().sum()
}

#[tokio::test]
async fn following_the_advice_spares_the_services_as_much_as_the_described_config() {
    let shop = market().await;
    let mut text = config(&shop, ONE_RULE);
    let gateway = Gateway::start(&text).await;
    let untold = traffic(&shop, &gateway).await;

    let mut advice = advised(&gateway).await;
    let gains: Vec<u64> =
        items(&report(&gateway).await["advice"]).map(|it| it["misses_saved"].as_u64().unwrap()).collect();
    assert!(gains.iter().rev().is_sorted(), "{gains:?}");
    text = advice.iter().fold(text, |text, toml| pasted(&text, toml));
    advice.sort();
    assert_eq!(
        advice,
        [
            "[cache.rules.\"Mutation.likeReview\"]\nlists = []",
            "[cache.rules.\"Product.reviews\"]\nby = \"Review.product\"",
            "[cache.rules]\n\"Product.starTotal\" = { depends_on = [\"Review\"], by = \"Review.product\" }",
            "[services.catalog]\npublic = true",
            "[services.reviews]\npublic = true\nprivate = [\"Review.opinion\"]",
        ]
    );

    let mut counts = Vec::new();
    for mut text in [text, config(&shop, &format!("{PUBLIC}\n{ALL_RULES}"))] {
        let fresh = market().await;
        for (old, new) in
            [(&shop.accounts, &fresh.accounts), (&shop.catalog, &fresh.catalog), (&shop.reviews, &fresh.reviews)]
        {
            text = text.replace(&old.url, &new.url);
        }
        let gateway = Gateway::start(&text).await;
        counts.push(traffic(&fresh, &gateway).await);
        assert_eq!(advised(&gateway).await, [""; 0]);
    }
    assert!(counts[0] <= counts[1] && counts[1] * 2 < untold, "{counts:?}, from {untold}");
}

#[tokio::test]
async fn a_lists_rule_is_found_behind_a_by_rule_and_a_written_one_is_shortened() {
    for (rule, advice) in [
        ("", "[cache.rules.\"Mutation.likeReview\"]\nlists = []"),
        (
            "'Mutation.likeReview' = { lists = ['Review', 'Product'] }",
            "[cache.rules]\n\"Mutation.likeReview\" = { lists = [\"Product\"] }",
        ),
    ] {
        let shop = market().await;
        let rules = format!("[cache.rules]\n'Product.reviews' = {{ by = 'Review.product' }}\n{rule}");
        let gateway = Gateway::start(&config(&shop, &rules)).await;
        let query = format!(r#"{{ product(id: "{}") {{ reviews(minStars: 4) {{ stars }} }} }}"#, Shop::product(1));
        for _ in 0..5 {
            gateway.ask(&query).await.data();
            gateway.ask(&like_review(&Shop::review(2))).await.data();
        }
        assert_eq!(advised(&gateway).await, [advice]);
    }
}

#[tokio::test]
async fn a_change_by_a_mutation_that_is_not_yet_answered_is_not_blamed_on_another() {
    let shop = market().await;
    let gateway = Gateway::start(&config(&shop, "")).await;
    let like_and_read = async || {
        gateway.ask(&like_review(&Shop::review(2))).await.data();
        gateway.ask(BEST).await.data();
    };
    like_and_read().await;
    let gate = shop.reviews.hold_answer();
    let adding = tokio::spawn(Answer::of(request(&gateway, &add_review(3, 5))));
    gate.arrived().await;
    like_and_read().await;
    gate.release();
    adding.await.unwrap().data();
    for _ in 0..4 {
        like_and_read().await;
    }
    assert_eq!(advised(&gateway).await, ["[cache.rules.\"Mutation.likeReview\"]\nlists = []"]);
}

#[tokio::test]
async fn a_mutation_that_adds_keeps_its_lists_though_none_that_was_read_has_changed() {
    let shop = market().await;
    let gateway = Gateway::start(&config(&shop, "")).await;
    for _ in 0..6 {
        gateway.ask(&add_review(3, 1)).await.data();
        gateway.ask(BEST).await.data();
    }
    assert_eq!(advised(&gateway).await, [""; 0]);
}

#[tokio::test]
async fn private_fields_go_by_the_services_names_and_by_what_a_name_says() {
    let sdl = "type Query { word: String, secret: String, viewerIsAdmin: Boolean }";
    let secret = |call: &Call| json!(call.headers["authorization"].to_str().unwrap());
    let service = Mock::new(sdl).resolve("Query.secret", secret).start().await;
    let table = service.table("a", "rename = { 'Query.secret' = 'hush' }");
    let gateway = Gateway::start(&format!("{table}[server]\ninspect = true\ninspect_token = '{}'", super::TOKEN)).await;
    for caller in ["1", "2", "3", "4"] {
        Answer::of(request_as(&gateway, caller, "{ word hush }")).await.data();
    }
    let advice = "[services.a]\npublic = true\nprivate = [\"Query.secret\", \"Query.viewerIsAdmin\"]";
    assert_eq!(advised(&gateway).await, [advice]);
}

#[tokio::test]
async fn a_write_between_two_callers_does_not_make_a_field_private() {
    let shop = market().await;
    let gateway = Gateway::start(&config(&shop, "")).await;
    for caller in 1..=6 {
        Answer::of(request_as(&gateway, &caller.to_string(), &price_query(1))).await.data();
        if caller == 3 {
            gateway.ask(&set_price(1, 31)).await.data();
        }
    }
    assert_eq!(advised(&gateway).await, ["[services.catalog]\npublic = true"]);
}

#[tokio::test]
async fn a_service_that_forbids_storing_gets_the_line_that_ignores_that() {
    let shop = Shop::start().await;
    shop.catalog.intercept(|_, reply| reply().with_header("cache-control", "no-store"));
    let gateway = Gateway::start(&config(&shop, "")).await;
    for _ in 0..4 {
        gateway.ask(&price_query(1)).await.data();
    }
    assert_eq!(advised(&gateway).await, ["[services.catalog]\ncache_control = \"ignore\""]);
}

#[tokio::test]
async fn a_service_that_allows_some_answers_or_is_failing_gets_no_such_line() {
    let shop = Shop::start().await;
    shop.catalog.intercept(|request, reply| {
        reply().with_header("cache-control", if request.query.contains("Count") { "no-store" } else { "max-age=300" })
    });
    shop.accounts.intercept(|_, reply| Reply { status: 503, ..reply() });
    let gateway = Gateway::start(&config(&shop, "")).await;
    gateway.ask(&price_query(1)).await.data();
    for _ in 0..5 {
        gateway.ask("{ productCount users { name } }").await;
    }
    assert_eq!(advised(&gateway).await, [""; 0]);
}

#[tokio::test]
async fn a_field_that_some_callers_are_refused_is_private() {
    for is_refused_whole in [false, true] {
        let is_admin = |headers: &http::HeaderMap| headers["authorization"].as_bytes().starts_with(b"admin");
        let salary = move |call: &Call| if is_admin(call.headers) { json!(1) } else { failure("Forbidden") };
        let service =
            Mock::new("type Query { word: String, salary: Int }").resolve("Query.salary", salary).start().await;
        service.intercept(move |request, reply| {
            let refuses = is_refused_whole && request.query.contains("salary") && !is_admin(&request.headers);
            if refuses { Reply::raw(403, "Forbidden") } else { reply() }
        });
        let gateway = Gateway::start(&format!(
            "{}[server]\ninspect = true\ninspect_token = '{}'",
            service.table("a", ""),
            super::TOKEN
        ))
        .await;
        for (query, advice) in
            [("{ salary }", &[][..]), ("{ word }", &["[services.a]\npublic = true\nprivate = [\"Query.salary\"]"])]
        {
            for caller in ["admin1", "admin2", "admin3", "admin4", "admin5", "guest"] {
                Answer::of(request_as(&gateway, caller, query)).await;
            }
            assert_eq!(advised(&gateway).await, advice);
        }
    }
}

#[tokio::test]
async fn no_by_is_advised_for_a_list_that_was_seen_to_hold_another_parents_child() {
    for (owner, is_advised) in [(1, true), (2, false)] {
        let shop = market().await;
        let (first, other) = (json!({ "id": Shop::product(1) }), json!({ "id": Shop::product(owner) }));
        shop.reviews.intercept(move |_, reply| {
            let mut reply = reply();
            let text = reply.body.to_string().replace(&format!("\"product\":{first}"), &format!("\"product\":{other}"));
            reply.body = serde_json::from_str(&text).unwrap();
            reply
        });
        let gateway = Gateway::start(&config(&shop, "")).await;
        for _ in 0..5 {
            gateway
                .ask(&format!(r#"{{ product(id: "{}") {{ reviews {{ product {{ id }} }} }} }}"#, Shop::product(1)))
                .await
                .data();
            gateway.ask(&add_review(3, 1)).await.data();
        }
        assert_eq!(advised(&gateway).await.iter().any(|toml| toml.contains("by = ")), is_advised);
    }
}
