//! Work that no stage counts shows as memory which no steps have paid for.

use allocation_counter::{measure, opt_out};
use bytes::Bytes;

use super::costly::{Costly, costly_operations};
use super::services::{answer, stitched};
use crate::budget::Budget;
use crate::fault::{Code, RequestError};
use crate::internals::{ReadyQuery, Stitched};
use crate::operation::{ClientDocument, Variables};
use crate::plan::{Options, Rejected, bind, plan};

/// A step pays for copying 16 bytes, and a growing buffer is allocated up to four times over.
const BYTES_PER_STEP: usize = 64;
/// What a stage may allocate to get started.
const FREE_BYTES: usize = 16 << 10;

/// Holds each stage to account by itself, so that what one overpays hides nothing in the next.
struct Audit<'a> {
    budget: &'a Budget,
    recipe: &'a str,
}

impl Audit<'_> {
    fn stage<T>(&self, name: &str, stage: impl FnOnce() -> T) -> T {
        let (before, mut outcome) = (self.budget.spent(), None);
        let bytes = measure(|| outcome = Some(stage())).bytes_total as usize;
        let steps = self.budget.spent() - before;
        assert!(
            bytes <= FREE_BYTES + steps * BYTES_PER_STEP,
            "{name} allocated {bytes} bytes in {steps} steps, for {}",
            self.recipe
        );
        outcome.unwrap()
    }
}

fn respond(_: &str, request: &[u8]) -> Bytes {
    let mut bytes = Bytes::new();
    opt_out(|| bytes = answer(request));
    bytes
}

/// Gives the response of a query. A mutation stops before it would be sent.
fn audited(stitched: &Stitched, costly: &Costly) -> Result<Option<Vec<u8>>, RequestError> {
    let (graph, limits, budget) = (&stitched.graph, &stitched.config.settings.limits, &stitched.budget());
    let audit = Audit { budget, recipe: &costly.recipe };
    let document = audit.stage("parsing", || ClientDocument::parse(&costly.query, limits, budget))?;
    let operation = audit.stage("validation", || document.operation(graph, limits, Some("Main"), budget))?;
    let mut variables = audit.stage("reading", || Variables::parse(costly.variables.as_bytes(), limits, budget))?;
    audit.stage("coercion", || variables.coerce(&graph.schema, &operation, budget))?;
    let variant = &variables.variant(&operation, true)?;
    let options = Options { variant, tracks_nodes: true, keeps_parts: true, rejected: &Rejected::default() };
    let plan = audit.stage("planning", || plan(graph, &operation, options, budget))?;
    audit.stage("binding", || bind(graph, &plan, &variables, limits, budget))?;
    let ready = ReadyQuery { operation, plan, variables };
    Ok(audit.stage("execution", || stitched.execute_within(&ready, respond, budget)))
}

#[test]
fn a_costly_operation_is_paid_for_until_it_is_answered_or_refused() {
    let (stitched, mut answered, mut refused) = (stitched("work = 700_000"), 0, 0);
    for costly in costly_operations(20_000, 100) {
        match audited(&stitched, &costly) {
            Ok(None) => {}
            Ok(Some(response)) if response.starts_with(br#"{"data":{"item":"#) => answered += 1,
            Ok(Some(response)) => {
                let response = String::from_utf8(response).unwrap();
                assert!(response.contains("LIMIT_EXCEEDED"), "{}: {response}", costly.recipe);
                refused += 1;
            }
            Err(refusal) => {
                assert_eq!(refusal.code(), Code::LimitExceeded, "{}: {}", costly.recipe, refusal.to_json());
                refused += 1;
            }
        }
    }
    assert!(answered > 40 && refused > 40, "{answered} were answered, and {refused} refused");
}

#[test]
fn the_name_of_a_file_is_paid_for_at_each_use() {
    let stitched = stitched("");
    let (limits, budget) = (&stitched.config.settings.limits, &stitched.budget());
    let query = format!("mutation($file: JSON) {{ touch {{ echo(json: [{}]) }} }}", "$file ".repeat(200));
    let ReadyQuery { plan, mut variables, .. } = stitched.plan_within(&query, r#"{"file":null}"#, budget).unwrap();
    variables.attach("variables.file", &"x".repeat(100_000)).unwrap();
    let audit = Audit { budget, recipe: "a long file name" };
    let bound = audit.stage("binding", || bind(&stitched.graph, &plan, &variables, limits, budget));
    assert_eq!(bound.unwrap().files.len(), 200);
}

#[test]
fn a_document_of_short_tokens_costs_more_to_parse_than_one_of_long_tokens() {
    let stitched = stitched("");
    let steps_to_parse = |selections: String| {
        let (text, budget) = (format!("{{ {selections} }}"), stitched.budget());
        assert!(ClientDocument::parse(&text, &stitched.config.settings.limits, &budget).is_ok());
        budget.spent()
    };
    assert!(steps_to_parse("a ".repeat(1000)) > 10 * steps_to_parse("a".repeat(2000)));
}
