//! Random graphs are split over three services at random. The gateway must answer random queries as one mock that
//! holds the whole graph does.

mod queries;
mod world;

use std::collections::BTreeMap;

use self::world::World;
use crate::support::{Gateway, Received, Value, json};

/// Seeded, so that a failure can be run again.
struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = xxhash_rust::xxh3::xxh3_64(&self.0.to_le_bytes());
        (self.0 % bound as u64) as usize
    }

    fn pick<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        &choices[self.below(choices.len())]
    }
}

/// The nulls that errors explain, each with the error that is at that very place, if any. Below a null, the spec
/// leaves it to a server how many further errors it finds.
fn explained_nulls(response: &Value) -> BTreeMap<String, Option<(&Value, &Value)>> {
    let mut nulls = BTreeMap::new();
    for error in response["errors"].as_array().into_iter().flatten() {
        let (mut value, mut place, mut steps) =
            (&response["data"], String::new(), error["path"].as_array().unwrap().iter());
        while !value.is_null() {
            let step = steps.next().unwrap_or_else(|| panic!("an error at a value that is not null: {response}"));
            value = step.as_str().map_or_else(|| &value[step.as_u64().unwrap() as usize], |key| &value[key]);
            place += &format!("/{step}");
        }
        nulls.insert(place, steps.next().is_none().then(|| (&error["message"], &error["locations"][0]["line"])));
    }
    nulls
}

async fn compare(seeds: std::ops::Range<u64>) {
    let (mut with_errors, mut with_joins, mut total) = (0, 0, 0);
    for seed in seeds {
        let mut dice = Dice(seed);
        let world = World::new(&mut dice);
        let (whole, (config, services)) = (world.whole(), world.split().await);
        let gateway = Gateway::start(&config).await;
        for _ in 0..30 {
            let query = queries::query(&world, &mut dice);
            let variables = json!({ "yes": true, "no": false });
            let request = Received { query: query.clone(), variables: variables.clone(), ..Received::default() };
            let expected = whole.execute(&request).unwrap_or_else(|reason| panic!("{reason}: {query}"));
            let answer = gateway.ask_with(&query, variables).await;
            let context = format!("seed {seed}\n{query}\n{config}\nexpected {expected}\nfound {}", answer.text);
            assert!(answer.body.get("data").map(Value::to_string) == Some(expected["data"].to_string()), "{context}");
            assert!(explained_nulls(&answer.body) == explained_nulls(&expected), "{context}");
            total += 1;
            with_errors += usize::from(!answer.errors().is_empty());
            with_joins += usize::from(services.iter().filter(|service| !service.requests().is_empty()).count() > 1);
        }
    }
    assert!(with_errors * 10 > total && with_joins * 2 > total, "too tame: {with_errors} and {with_joins} of {total}");
}

/// `DIFFERENTIAL_WORLDS=500` makes a longer run.
#[tokio::test]
async fn a_split_graph_answers_as_the_whole_one() {
    compare(0..std::env::var("DIFFERENTIAL_WORLDS").map_or(12, |count| count.parse().unwrap())).await;
}
