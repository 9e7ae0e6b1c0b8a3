//! A config for each help of `check --live`, with services whose data shows the problem.

use super::editor::following;
use crate::commands::init::finding;
use crate::commands::live::{LINK, LIVE, opaque_users, products};
use crate::support::{Mock, Project, Reply, Service, json, relay_id};

pub(super) struct Case {
    /// Words of the diagnostic that the case is about.
    pub(super) problem: &'static str,
    config: String,
    /// What the config must have after the advice.
    expected: &'static str,
    /// They run until the case is dropped.
    _services: Vec<Service>,
}

impl Case {
    pub(super) async fn check(&self) -> String {
        Project::new(&self.config).run(LIVE).await.stderr
    }
}

/// The lookup takes `key` in place of the id. `Card.internalID` also draws a help from composition.
async fn wrong_lookup(key: &'static str, keys: &str, expected: &'static str) -> Case {
    let sdl = "type Card { id: ID!, internalID: ID!, slug: String } type Query { cards: [Card], card(id: ID!): Card }";
    let rows = json!([{ "id": "one", "internalID": "7", "slug": "a" }]);
    let service = finding(Mock::new(sdl).data(json!({ "cards": rows })), "Query.card", key, &rows).start().await;
    Case { problem: "`Query.card(id:)`", config: service.table("a", keys), expected, _services: vec![service] }
}

async fn wrong_dialect() -> Case {
    let ours = json!([{ "id": "1" }]);
    let owner = Mock::new("type User { id: ID! } type Query { users: [User], user(id: ID!): User }");
    let owner = finding(owner.data(json!({ "users": ours })), "Query.user", "id", &ours).start().await;
    let sdl = "interface Node { id: ID! } type User implements Node { id: ID!, karma: Int } type Query { node(id: ID!): Node, top: User }";
    let theirs = json!([{ "__typename": "User", "id": relay_id("User", 1) }]);
    let other = finding(Mock::new(sdl).data(json!({ "top": theirs[0] })), "Query.node", "id", &theirs).start().await;
    let config = owner.table("a", "owns = ['User']\ntypes.User.lookup = 'Query.user(id:)'") + &other.table("b", "");
    Case { problem: "found nothing", config, expected: "\nids = \"relay\"", _services: vec![owner, other] }
}

/// The first name that the help would give is taken.
async fn keys_that_differ() -> Case {
    let start = async |list: &str, field: &str, key: &str| {
        let sdl = format!(
            "type UserOfB {{ n: Int }} type User {{ id: ID!, {field}: UserOfB }}
             type Query {{ {list}: [User], {list}ById(id: ID!): User }}"
        );
        let rows = json!([{ "id": key }]);
        finding(Mock::new(&sdl).data(json!({ list: rows })), &format!("Query.{list}ById"), "id", &rows).start().await
    };
    let (staff, players) = (start("staff", "room", "1").await, start("players", "karma", "p9").await);
    let config = staff.table("a", "owns = ['User']\ntypes.User.lookup = 'Query.staffById(id:)'")
        + &players.table("b", "types.User.lookup = 'Query.playersById(id:)'\nrename = {}");
    Case { problem: "ids of `User` that `b` returned", config, expected: "UserOfB2", _services: vec![staff, players] }
}

async fn never_cached() -> Case {
    let service = products(json!([])).await;
    service.intercept(|_, reply: &dyn Fn() -> Reply| reply().with_header("cache-control", "no-store"));
    Case {
        problem: "`a` is never cached",
        config: service.table("a", ""),
        expected: "ignore",
        _services: vec![service],
    }
}

async fn link_to_opaque_ids(link: &str, expected: &'static str) -> Case {
    let (users, products) = (opaque_users().await, products(json!([{ "sellerId": 4711 }])).await);
    let config = users.table("a", "") + &products.table("b", "") + link;
    Case { problem: "`Product.seller` found nothing", config, expected, _services: vec![users, products] }
}

pub(super) async fn cases() -> Vec<Case> {
    let mut cases = vec![
        wrong_dialect().await,
        keys_that_differ().await,
        never_cached().await,
        link_to_opaque_ids(&format!("{LINK}description = 'Who sells it'"), "Who sells it").await,
        link_to_opaque_ids("[links]\n'Product.seller' = { to = 'User', from = 'sellerId' }", "Query.userById").await,
    ];
    for keys in [
        "types.Card.lookup = 'Query.card(id:)'",
        "types = { Card = { lookup = 'Query.card(id:)' } }",
        "[services.a.types.Card]\nlookup = 'Query.card(id:)'",
    ] {
        cases.push(wrong_lookup("internalID", keys, "id_field = \"internalID\"").await);
        cases.push(wrong_lookup("slug", keys, "refetchable = false").await);
    }
    cases
}

#[tokio::test]
async fn advice_of_the_live_check_works() {
    for case in cases().await {
        let before = Project::new(&case.config).run(LIVE).await;
        let report = &before.stderr;
        assert!(report.contains(case.problem), "no {} in:\n{report}", case.problem);
        assert_eq!(before.code, Some(i32::from(!report.contains("is never cached"))), "{report}");
        let config = following(&case.config, report);
        let after = Project::new(&config).run(LIVE).await;
        let context = format!("following\n{report}\ngave\n{config}\n{}", after.stderr);
        assert!(config.contains(case.expected), "{context}");
        assert!(after.code == Some(0) && !after.stderr.contains(case.problem), "{context}");
        assert!(!after.stderr.contains("could not be tried"), "{context}");
    }
}
