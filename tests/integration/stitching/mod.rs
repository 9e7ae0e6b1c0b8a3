//! One graph from many services: the answers that clients get, and what each service is asked.

mod abstract_types;
mod arguments;
mod batches;
mod differential;
mod errors;
mod http;
mod id_fields;
mod ids;
mod joins;
mod language;
mod links;
mod mutations;
mod naming;
mod node;
mod shared_types;
mod validation;
