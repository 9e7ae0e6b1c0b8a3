//! The services' stand-in for a database table, with Relay pagination.

use std::collections::BTreeMap;

use async_graphql::connection::{Connection, CursorType, Edge};
use async_graphql::{OutputType, Result, SimpleObject};
use parking_lot::RwLock;

/// A row's primary key. It is also the row's cursor, so a cursor outlives inserts and deletes.
pub(super) type Key = u32;

/// Rows in the order they were inserted.
pub(super) struct Table<Row>(RwLock<Contents<Row>>);

struct Contents<Row> {
    rows: BTreeMap<Key, Row>,
    last_key: Key,
}

/// The arguments of a connection field.
pub(super) struct Window {
    pub(super) first: Option<usize>,
    pub(super) after: Option<String>,
    pub(super) last: Option<usize>,
    pub(super) before: Option<String>,
}

pub(super) type Page<Row> = Connection<Key, Row, Totals>;

#[derive(SimpleObject)]
pub(super) struct Totals {
    /// How many rows there are on all pages together.
    total_count: usize,
}

impl<Row: Clone + OutputType> Table<Row> {
    pub(super) fn new() -> Self {
        Self(RwLock::new(Contents { rows: BTreeMap::new(), last_key: 0 }))
    }

    /// Stores the row that `build` makes for the next key. Keys start at 1 and are never reused.
    pub(super) fn insert(&self, build: impl FnOnce(Key) -> Row) -> Row {
        let mut contents = self.0.write();
        let key = contents.last_key + 1;
        let row = build(key);
        contents.last_key = key;
        contents.rows.insert(key, row.clone());
        row
    }

    pub(super) fn get(&self, key: Key) -> Option<Row> {
        self.0.read().rows.get(&key).cloned()
    }

    pub(super) fn update(&self, key: Key, change: impl FnOnce(&mut Row)) -> Option<Row> {
        let mut contents = self.0.write();
        let row = contents.rows.get_mut(&key)?;
        change(row);
        Some(row.clone())
    }

    pub(super) fn remove(&self, key: Key) -> Option<Row> {
        self.0.write().rows.remove(&key)
    }

    pub(super) fn select(&self, wanted: impl Fn(&Row) -> bool) -> Vec<Row> {
        self.0.read().rows.values().filter(|row| wanted(row)).cloned().collect()
    }

    /// Follows <https://relay.dev/graphql/connections.htm#sec-Pagination-algorithm>.
    pub(super) fn page(&self, window: Window, wanted: impl Fn(&Row) -> bool) -> Result<Page<Row>> {
        let contents = self.0.read();
        let rows: Vec<_> = contents.rows.iter().filter(|(_, row)| wanted(row)).collect();
        let (mut start, mut end) = (0, rows.len());
        if let Some(after) = cursor(window.after)? {
            start = rows.partition_point(|(key, _)| **key <= after);
        }
        if let Some(before) = cursor(window.before)? {
            end = rows.partition_point(|(key, _)| **key < before).max(start);
        }
        if let Some(first) = window.first {
            end = end.min(start.saturating_add(first));
        }
        if let Some(last) = window.last {
            start = start.max(end.saturating_sub(last));
        }
        let totals = Totals { total_count: rows.len() };
        let mut page = Connection::with_additional_fields(start > 0, end < rows.len(), totals);
        page.edges = rows[start..end].iter().map(|&(key, row)| Edge::new(*key, row.clone())).collect();
        Ok(page)
    }
}

fn cursor(text: Option<String>) -> Result<Option<Key>> {
    text.map(|text| Key::decode_cursor(&text).map_err(|_| format!("{text:?} is not a cursor").into())).transpose()
}
