//! Does what the helps of `check` say, from their printed text alone, and looks at what comes of it.

mod cases;
mod coverage;
mod editor;
mod generated;
mod live;
mod printed;
mod sample;
mod trial;
mod wording;

pub(crate) use editor::following;
