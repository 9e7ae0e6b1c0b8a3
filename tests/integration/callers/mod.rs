//! Who may ask, and how often: tokens, claims, rate limits and TLS.
