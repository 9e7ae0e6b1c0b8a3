//! Live queries of callers with tokens.

use super::issuer::{Issuer, JWT, echo, now};
use crate::support::json;

#[tokio::test]
async fn watchers_share_a_query_only_with_those_who_may_see_the_same() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let table = service.table("a", "forward_headers = []\nclaim_headers = { x-role = 'role' }");
    let gateway = issuer.gateway(&(table + "[auth.rules.'Query.role']\nscopes = [['read']]\n" + JWT)).await;
    let mut watchers = Vec::new();
    for (subject, role, scope) in [("1", "a", "read"), ("2", "a", "read"), ("3", "b", "read"), ("4", "a", "")] {
        let bearer = issuer.bearer(json!({ "sub": subject, "role": role, "scope": scope }));
        watchers.push(gateway.watch_with("{ role }", &[("authorization", &bearer)]).await);
    }
    let roles: Vec<_> = watchers.iter().map(|watcher| watcher.last()["data"]["role"].clone()).collect();
    assert_eq!(json!(roles), json!(["a", "a", "b", null]));
    assert_eq!(gateway.metric("live_queries").await, 3);
}

#[tokio::test]
async fn a_watcher_ends_with_its_token_and_those_who_shared_its_query_go_on() {
    let (issuer, service) = (Issuer::new("a"), echo().await);
    let gateway = issuer.gateway(&(service.table("a", "forward_headers = []") + JWT)).await;
    let (brief, lasting) = (issuer.bearer(json!({ "exp": now() + 4 })), issuer.bearer(json!({})));
    let first = gateway.watch_with("{ role }", &[("authorization", &brief)]).await;
    let second = gateway.watch_with("{ role }", &[("authorization", &lasting)]).await;
    first.ended().await;
    assert_eq!(first.last()["errors"][0]["extensions"]["code"], "UNAUTHORIZED");
    assert_eq!((second.results().len(), gateway.metric("live_queries").await), (1, 1));
}
