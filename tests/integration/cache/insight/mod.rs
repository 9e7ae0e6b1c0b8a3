//! `cache.verify` and `/inspect`.

mod access;
mod advice;
mod counts;
mod plans;
mod verify;

use reqwest::Method;

use crate::support::{Answer, Gateway, Shop, Value};

const TOKEN: &str = "open sesame";

/// `settings` go on from `[cache]`.
fn config(shop: &Shop, settings: &str) -> String {
    let server = format!("[server]\ninspect = true\ninspect_token = '{TOKEN}'");
    shop.config(&format!(
        "{server}\n[defaults]\ntimeout = '1h'\n[reload]\nwatch = false\n[cache]\nttl = '1h'\n{settings}"
    ))
}

async fn report(gateway: &Gateway) -> Value {
    let answer = Answer::of(gateway.request(Method::GET, "/inspect.json").bearer_auth(TOKEN)).await;
    serde_json::from_str(&answer.text).unwrap()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

/// The TOML of each piece of advice, without comments, in the order of its rank.
async fn advised(gateway: &Gateway) -> Vec<String> {
    let bare = |advice: &Value| {
        let lines = advice["toml"].as_str().unwrap().lines().map(|line| line.split('#').next().unwrap().trim());
        lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n")
    };
    items(&report(gateway).await["advice"]).map(bare).collect()
}

/// Puts each line under its table, in place of any with the same key.
fn pasted(config: &str, toml: &str) -> String {
    let (mut lines, mut start): (Vec<&str>, _) = (config.lines().collect(), 0);
    for line in toml.lines() {
        if line.starts_with('[') {
            start = 1 + lines.iter().position(|known| *known == line).unwrap_or_else(|| {
                lines.push(line);
                lines.len() - 1
            });
            continue;
        }
        let key = |line: &str| line.split(" = ").next().unwrap().replace('\'', "\"");
        let mut in_table = lines[start..].iter().take_while(|known| !known.starts_with('['));
        match in_table.position(|known| key(known) == key(line)) {
            Some(offset) => lines[start + offset] = line,
            None => lines.insert(start, line),
        }
    }
    lines.join("\n")
}
