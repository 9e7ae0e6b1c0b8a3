//! Credentials reach services and nothing else.

use super::stand_in;
use crate::support::{Answer, Project, Reply, Shop, base64, json};

#[tokio::test]
async fn no_credential_is_in_the_log_the_errors_or_the_metrics() {
    let shop = Shop::start().await;
    let config = shop.config(
        "[telemetry]\nlog_level = 'debug'\n[cache]\npurge_token = 's3cret-purge'\n\
         [services.catalog]\nheaders = { x-key = '${KEY}' }",
    );
    let url = shop.catalog.url.replace("//", "//user:s3cret-password@") + "?key=s3cret-parameter";
    let gateway = Project::new(&config.replace(&shop.catalog.url, &url)).env("KEY", "s3cret-key").serve().await;
    let ask = || Answer::of(gateway.post(json!({ "query": "{ productCount }" })).bearer_auth("s3cret-caller"));
    shop.catalog.intercept(|request, _| Reply::raw(500, format!("{:?}", request.headers)));
    let mut shown = ask().await.text;
    let (sent, basic) = (shop.catalog.only_request(), base64("user:s3cret-password"));
    assert_eq!(
        [sent.header("x-key"), sent.header("authorization")],
        [Some("s3cret-key"), Some(&*format!("Basic {basic}"))]
    );

    shop.catalog.stop().await;
    shown += &ask().await.text;
    gateway.signal("HUP");
    gateway.logged("cannot get the schema of `catalog`").await;
    shown += &(gateway.get("/metrics").await.text + &gateway.log());
    assert!(!shown.contains("s3cret") && !shown.contains(&basic), "{shown}");
}

#[tokio::test]
async fn diagnostics_do_not_quote_secrets_from_the_config() {
    let mut leaks = Vec::new();
    for lines in [
        "typo = 1\nheaders = { x-key = 's3cret' }",
        "headers = { x-key = 's3cret' ",
        "headers = { x-key = \"s3cret\\n\" }",
        "headers = 'Bearer s3cret'",
        "headers.x-key = 's3cret'\ntypo = 1",
        "[services.odd.headers]\nx-key = 's3cret'\n'bad name' = 'x'",
        "subscription_url = 'ftp://user:s3cret@127.0.0.1'",
        "subscription_url = 'ftp://127.0.0.1/?key=s3cret'",
        "[cache]\npurge_token = 's3cret'\ntypo = 1",
        "[cache]\npurge_token   = 's3cret'\ntypo          = 1",
        "[cache]\npurge_token = s3cret",
        "[cache]\nredis_url = 'reddis://:s3cret@127.0.0.1'",
    ] {
        let report = stand_in::project("http://127.0.0.1", lines).run(&["check"]).await.failure();
        leaks.extend(report.contains("s3cret").then_some(report));
    }
    assert!(leaks.is_empty(), "{}", leaks.concat());
}
