//! Reading the schemas of services, at start and by polling.
