//! One graph from many services: the answers that clients get, and what each service is asked.

mod abstract_types;
mod arguments;
mod batches;
mod differential;
mod errors;
mod extensions;
mod http;
mod id_fields;
mod ids;
mod joins;
mod language;
mod link_forms;
mod links;
mod literals;
mod mixing;
mod mutations;
mod naming;
mod node;
mod odd_errors;
mod shared_types;
mod validation;
