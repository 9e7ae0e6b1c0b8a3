//! What operations cost, held against the allocator. It counts each thread by itself, and nothing here is timed.

mod costly;
mod services;
mod weights;
mod work;
