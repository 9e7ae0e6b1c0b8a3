//! A real cluster, in which the stream changes nodes.

use tokio::net::TcpSocket;

use super::fleet::{STREAM, caches, comes_to_see, config, exchange_purges, pair, stops_caching, write};
use super::probe::set_price;
use super::redis_server::{Redis, reserve_port};
use crate::support::{Gateway, Shop};

struct Node {
    redis: Redis,
    id: String,
    gossip_port: (TcpSocket, u16),
}

impl Node {
    async fn start() -> Self {
        let gossip_port = reserve_port();
        let settings = format!(
            "cluster-enabled yes\ncluster-port {}\ncluster-node-timeout 3000\ncluster-replica-validity-factor 0\n\
             user gateway on >se/cret ~{STREAM} +eval +xadd +xread +xrevrange",
            gossip_port.1
        );
        let redis = Redis::configured(&settings).await;
        Self { id: redis.command(&["CLUSTER", "MYID"]), redis, gossip_port }
    }

    fn cluster(&self, words: &[&str]) {
        self.redis.command::<()>(&[&["CLUSTER"], words].concat());
    }
}

/// Three primaries, of which the first has the stream's slot, and a node without slots.
async fn cluster() -> [Node; 4] {
    let nodes: [Node; 4] = tokio::join!(Node::start(), Node::start(), Node::start(), Node::start()).into();
    for (epoch, node) in (1..).zip(&nodes) {
        node.cluster(&["SET-CONFIG-EPOCH", &format!("{epoch}")]);
    }
    nodes[0].cluster(&["ADDSLOTSRANGE", "2", "16383"]);
    nodes[1].cluster(&["ADDSLOTS", "0"]);
    nodes[2].cluster(&["ADDSLOTS", "1"]);
    for node in &nodes[1..] {
        nodes[0].cluster(&["MEET", "127.0.0.1", &node.redis.port.to_string(), &node.gossip_port.1.to_string()]);
    }
    for node in &nodes {
        for other in &nodes {
            node.redis.reports(&["CLUSTER", "NODES"], &other.id).await;
        }
        node.redis.reports(&["CLUSTER", "INFO"], "cluster_state:ok").await;
    }
    nodes
}

fn url(scheme: &str, nodes: &[&Node]) -> String {
    let hosts: Vec<_> = nodes.iter().map(|node| format!("127.0.0.1:{}", node.redis.port)).collect();
    format!("{scheme}://gateway:se/cret@{}", hosts.join(","))
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn purges_travel_again_after_the_streams_node_dies() {
    let (shop, [mut owner, second_primary, third_primary, replica]) = (Shop::start().await, cluster().await);
    replica.cluster(&["REPLICATE", &owner.id]);
    replica.redis.reports(&["INFO", "replication"], "master_link_status:up").await;
    for voter in [&second_primary, &third_primary] {
        voter.redis.reports(&["CLUSTER", "NODES"], &format!("slave {}", owner.id)).await;
    }
    let (first, second) = pair(&shop, &url("redis+cluster", &[&owner, &second_primary]), "").await;
    exchange_purges(&first, &second, 30).await;
    owner.redis.kill();
    let receipt = write(&first, &set_price(1, 33)).await;
    comes_to_see(&second, 33).await;
    caches(&second, &receipt, 33).await;
    exchange_purges(&first, &second, 33).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn instances_follow_the_streams_slot_even_from_a_plain_url() {
    let (shop, [source, target, bystander, _spare]) = (Shop::start().await, cluster().await);
    let first = Gateway::start(&config(&shop, &url("redis+cluster", &[&source, &target]), "")).await;
    let second = Gateway::start(&config(&shop, &url("redis", &[&bystander]), "")).await;
    exchange_purges(&first, &second, 30).await;

    let slot = source.redis.command::<u16>(&["CLUSTER", "KEYSLOT", STREAM]).to_string();
    target.cluster(&["SETSLOT", &slot, "IMPORTING", &source.id]);
    source.cluster(&["SETSLOT", &slot, "MIGRATING", &target.id]);
    source.redis.command::<()>(&["MIGRATE", "127.0.0.1", &target.redis.port.to_string(), STREAM, "0", "60000"]);
    let receipt = write(&first, &set_price(1, 33)).await;
    comes_to_see(&second, 33).await;
    stops_caching(&second).await;

    for node in [&target, &source] {
        node.cluster(&["SETSLOT", &slot, "NODE", &target.id]);
    }
    caches(&second, &receipt, 33).await;
    exchange_purges(&first, &second, 33).await;
}
