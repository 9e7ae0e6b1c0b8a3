//! `demo`, from an empty folder.

use crate::support::{Answer, Gateway, Project, Value, eventually, global_id, json};

async fn demo() -> Gateway {
    let project = ["ACCOUNTS", "CATALOG", "REVIEWS"].iter().fold(Project::empty(), |project, service| {
        project.env(&format!("NODESTITCH_SERVICES__{service}__URL"), "http://127.0.0.1:0/graphql")
    });
    let gateway = project.spawn(&["demo"]).await;
    gateway.ready().await;
    gateway
}

#[tokio::test]
async fn the_printed_query_works() {
    let gateway = demo().await;
    eventually("the demo prints its query", async || gateway.stdout().contains("-d '")).await;
    let printed = gateway.stdout();
    assert!(printed.contains(&format!("curl -i {}/graphql", gateway.origin)), "{printed}");
    let body: Value = serde_json::from_str(printed.split("-d '").nth(1).unwrap().split('\'').next().unwrap()).unwrap();
    let answer = gateway.ask(body["query"].as_str().unwrap()).await;
    assert!(answer.data()["products"]["nodes"][0]["seller"]["name"].is_string(), "{}", answer.text);
}

#[tokio::test]
async fn a_repeated_query_is_cached_and_is_fresh_after_a_mutation() {
    let gateway = demo().await;
    let variables = json!({ "id": global_id("catalog", "Product", 1) });
    let query = "query($id: ID!) { node(id: $id) { ... on Product { priceCents seller { name } averageRating } } }";
    let read = || gateway.ask_with(query, variables.clone());
    let (first, second) = (read().await, read().await);
    assert!(!first.is_hit() && second.is_hit());
    assert_eq!(first.data(), second.data());

    let write = "mutation($id: ID!) { setPrice(id: $id, priceCents: 123456) { name } }";
    gateway.ask_with(write, variables.clone()).await.data();
    assert_eq!(read().await.data()["node"]["priceCents"], 123456);
}

#[tokio::test]
async fn each_caller_sees_their_own_like() {
    let gateway = demo().await;
    let ask_as = async |user: u32, query: &str| {
        let body = json!({ "query": query, "variables": { "id": global_id("reviews", "Review", 1) } });
        Answer::of(gateway.post(body).header("authorization", format!("Bearer {user}"))).await
    };
    let read = "query($id: ID!) { viewer { name } node(id: $id) { ... on Review { likeCount viewerHasLiked } } }";
    let page = |name: &str, likes: u32, has_liked: bool| {
        let review = json!({ "likeCount": likes, "viewerHasLiked": has_liked });
        json!({ "viewer": { "name": name }, "node": review })
    };
    ask_as(2, read).await.assert_data(page("Bruno", 0, false));
    ask_as(3, read).await.assert_data(page("Chiara", 0, false));

    let like = "mutation($id: ID!) { likeReview(id: $id) { viewerHasLiked } }";
    ask_as(2, like).await.assert_data(json!({ "likeReview": { "viewerHasLiked": true } }));

    // The second time round, the answers come from the cache.
    for _ in 0..2 {
        ask_as(2, read).await.assert_data(page("Bruno", 1, true));
        ask_as(3, read).await.assert_data(page("Chiara", 1, false));
    }
    assert!(ask_as(2, read).await.is_hit() && ask_as(3, read).await.is_hit());
}
