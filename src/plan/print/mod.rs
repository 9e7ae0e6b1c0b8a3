//! Takes the drafts that solving left, and gives the text of each service's query. It also shows a plan to people.

mod describe;
mod signature;
mod text;

pub(crate) use describe::{Description, Step, describe};
pub(crate) use text::{Printed, print};
