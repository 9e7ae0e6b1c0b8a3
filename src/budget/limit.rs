//! The things that a budget bounds.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    /// Steps.
    Work,
    /// The bytes of a plan while it is made.
    Plan,
    /// The bytes of all arguments, once for each place that they go to.
    Arguments,
    /// The bytes of the keys, records and errors that joins keep.
    Joins,
    /// The bytes of all requests to services.
    Requests,
    /// The number of those requests.
    Fetches,
    Response,
}

impl Limit {
    pub(super) const COUNT: usize = Self::Response as usize + 1;
}
