//! Who gets the page.

use reqwest::{Method, RequestBuilder};

use crate::support::{Answer, Gateway, Project, Shop, http_client};

/// The status of the page, the JSON and the plans.
async fn statuses(origin: &str, sign: impl Fn(RequestBuilder) -> RequestBuilder) -> Vec<u16> {
    let mut all = Vec::new();
    for (method, path) in [(Method::GET, "/inspect"), (Method::GET, "/inspect.json"), (Method::POST, "/inspect/plan")] {
        let request = http_client().request(method, format!("{origin}{path}")).body(r#"{"query":"{ productCount }"}"#);
        all.push(Answer::of(sign(request)).await.status);
    }
    all
}

#[tokio::test]
async fn it_is_off_by_default_and_cannot_be_turned_on_for_everyone() {
    let shop = Shop::start().await;
    assert_eq!(statuses(&shop.gateway("").await.origin, |request| request).await, [404; 3]);
    for (settings, complaint) in [
        ("[server]\ninspect = true", "`server.inspect` needs `server.admin_listen` or `server.inspect_token`"),
        ("[server]\ninspect = true\ninspect_token = ' '", "`server.inspect_token` must not be empty"),
        ("[server]\nis_demo = true", "unknown key `server.is_demo`"),
        ("[cache]\nverify = 5", "`cache.verify` must be from 0 to 1"),
    ] {
        let printed = Project::new(&shop.config(settings)).run(&["check"]).await.failure();
        assert!(printed.contains(complaint), "{printed}");
    }
}

#[tokio::test]
async fn on_the_public_address_it_takes_its_token_or_else_that_of_the_purge_route() {
    let shop = Shop::start().await;
    for settings in ["inspect_token = 'right'\n[cache]\npurge_token = 'wrong'", "[cache]\npurge_token = 'right'"] {
        let gateway = shop.gateway(&format!("[server]\ninspect = true\n{settings}")).await;
        assert_eq!(statuses(&gateway.origin, |request| request).await, [401; 3]);
        for (token, status) in [("right", 200), ("wrong", 401)] {
            assert_eq!(statuses(&gateway.origin, |request| request.bearer_auth(token)).await, [status; 3]);
            assert_eq!(statuses(&gateway.origin, |request| request.basic_auth("a", Some(token))).await, [status; 3]);
        }
        assert!(gateway.get("/inspect").await.header("www-authenticate").unwrap().starts_with("Basic"));
    }
}

#[tokio::test]
async fn with_an_admin_address_it_is_there_alone() {
    let shop = Shop::start().await;
    let gateway = shop.gateway("[server]\ninspect = true\nadmin_listen = '127.0.0.1:0'").await;
    let line = gateway.logged("can be inspected at").await;
    let admin = &line[line.find("http://").unwrap()..line.rfind("/inspect").unwrap()];
    assert_eq!(statuses(admin, |request| request).await, [200; 3]);
    assert_eq!(statuses(&gateway.origin, |request| request).await, [404; 3]);
}

#[tokio::test]
async fn an_admin_address_that_waits_for_a_restart_does_not_open_it_to_clients() {
    let shop = Shop::start().await;
    let gateway = Gateway::start(&shop.config("[reload]\nwatch = false")).await;
    gateway
        .reload_with(&shop.config("[reload]\nwatch = false\n[server]\ninspect = true\nadmin_listen = '127.0.0.1:0'"))
        .await;
    assert_eq!(statuses(&gateway.origin, |request| request).await, [401; 3]);
}
