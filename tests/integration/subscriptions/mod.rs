//! Subscribing to services, as their own clients do.
