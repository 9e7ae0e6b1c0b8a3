//! One graph from many services.

mod joins;
