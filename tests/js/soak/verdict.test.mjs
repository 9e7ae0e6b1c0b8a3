import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Ledger, panics, trend, unexercised } from './verdict.mjs';

test('a read is stale only against writes answered before it began', () => {
  const ledger = new Ledger();
  ledger.confirm('price', 2);
  const isStale = ledger.beginRead(['price', 'stock']);
  ledger.confirm('price', 3);
  assert.deepEqual([isStale('price', 1), isStale('price', 2), isStale('stock', 0)], [true, false, false]);
});

test('answers to writes may arrive out of order', () => {
  const ledger = new Ledger();
  ledger.confirm('price', 5);
  ledger.confirm('price', 4);
  assert.equal(ledger.beginRead(['price'])('price', 4), true);
});

test('steady growth is a leak, but warm-up and a spike are not', () => {
  const samples = (at) => Array.from({ length: 100 }, (_, second) => at(second));
  assert.equal(trend(samples((second) => 30 + second / 4), 8).grows, true);
  assert.equal(trend(samples((second) => Math.min(10 + second * 3, 60)), 8).grows, false);
  assert.equal(trend(samples((second) => (second > 96 ? 200 : 30)), 8).grows, false);
});

test('a panic in a task is found although the process lives on', () => {
  const panic = "thread 'tokio-runtime-worker' (7) panicked at src/lib.rs:1:1:";
  assert.deepEqual(panics(['WARN catalog is down', panic]), [panic]);
});

test('a run without cache hits does not pass', () => {
  assert.deepEqual(unexercised({ hits: 0, writes: 1, degraded: 1, kills: 1, edits: 1 }), ['cache hit']);
});
