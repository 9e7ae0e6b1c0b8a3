//! A response in one piece.

use super::output::Output;
use super::writer::Writer;
use crate::budget::Halt;
use crate::execute::context::Context;
use crate::execute::fetch::Fetcher;
use crate::fault::GatewayError;
use crate::plan::FieldId;

const DATA: &[u8] = b"{\"data\":";

/// A finished response, or its last piece.
pub(crate) struct Responded {
    pub(crate) body: Vec<u8>,
    pub(crate) has_errors: bool,
    /// Whether it has an error that a plan made without the cache in mind would not meet.
    pub(crate) identity_failed: bool,
}

impl From<Halt> for Responded {
    fn from(halt: Halt) -> Self {
        let body = serde_json::json!({ "data": null, "errors": [GatewayError::from(halt)] }).to_string().into_bytes();
        Self { body, has_errors: true, identity_failed: false }
    }
}

/// Writes the response once everything has been fetched.
pub(crate) fn write_whole(fetcher: &Fetcher<'_>) -> Result<Responded, Halt> {
    // Global ids are longer than the services' own, and growing would copy all of it.
    let fetched = fetcher.walk().tape().byte_count();
    let mut output = Output { json: Vec::with_capacity(fetched + fetched / 8 + 64), ..Output::default() };
    output.json.extend_from_slice(DATA);
    let root = fetcher.root();
    let written = Writer::new(fetcher, &mut output, &[], false).write_group(root, &root.plan.output)?;

    Ok(conclude(fetcher.context(), output, written.is_spoiled))
}

/// A mutation's response, which is written as its fields are run.
pub(crate) struct FieldByField {
    output: Output,
    is_spoiled: bool,
}

impl FieldByField {
    pub(crate) fn new() -> Self {
        Self { output: Output { json: [DATA, b"{"].concat(), ..Output::default() }, is_spoiled: false }
    }

    /// Writes the fields of one request. All have run, so each one's errors count, even after a field that nulls `data`.
    pub(crate) fn write(&mut self, fetcher: &Fetcher<'_>, fields: &[FieldId]) -> Result<(), Halt> {
        let written = self
            .output
            .attempt(|output| Writer::new(fetcher, output, &[], false).write_fields(fetcher.root(), fields))?;
        self.is_spoiled |= written.is_spoiled;
        Ok(())
    }

    /// The fields that are left will come from another fetcher, which numbers its errors anew.
    pub(crate) fn forget_fetcher(&mut self) {
        self.output.placed.clear();
    }

    /// Whether a field's failure has made `data` null.
    pub(crate) fn is_spoiled(&self) -> bool {
        self.is_spoiled
    }

    pub(crate) fn finish(mut self, context: &Context<'_>) -> Responded {
        self.output.json.push(b'}');
        conclude(context, self.output, self.is_spoiled)
    }
}

fn conclude(context: &Context<'_>, mut output: Output, is_spoiled: bool) -> Responded {
    if is_spoiled {
        output.null_from(DATA.len());
    }
    output.log_misfit(context);
    let has_errors = output.append_errors();
    // Without this, Relay would wait for the deferred fields that it already has.
    if context.operation.defers_or_streams {
        output.json.extend_from_slice(b",\"extensions\":{\"is_final\":true}");
    }
    output.json.push(b'}');
    Responded { body: output.json, has_errors, identity_failed: output.identity_failed }
}
