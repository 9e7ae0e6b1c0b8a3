//! Takes services' answers, and gives the requests that they call for, until the plan has all that it needs.
//!
//! Each answer is followed down to the objects that need joins. A join's key becomes a *job*, jobs for one service and
//! step become a *batch*, and a batch becomes one request. Its answer gives each job a value, which is a further part
//! of every object that waits for it. The [`Fetcher`] owns all this, and leaves the sending to its caller.

mod answer;
mod discover;
mod distribute;
mod fetcher;
mod jobs;
mod joins;
mod parts;
mod recovery;
mod request;
mod returned;
mod schedule;
mod stubs;
mod wording;

pub(crate) use answer::Receipts;
pub(crate) use fetcher::{Fetcher, Wait};
pub(crate) use parts::FreshPart;
pub(crate) use request::Sent;
pub(crate) use returned::Returned;
