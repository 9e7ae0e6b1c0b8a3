//! What clients send besides one plain request: batches, persisted queries and responses in pieces.
