import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Ledger, misdirected, panics, trend, unexercised } from './verdict.mjs';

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

test('a run without hits, of responses or of parts, does not pass', () => {
  const counts = { hits: 1, partHits: 1, writes: 1, degraded: 1, kills: 1, edits: 1 };
  assert.deepEqual(unexercised({ ...counts, hits: 0 }), ['cache hit']);
  assert.deepEqual(unexercised({ ...counts, partHits: 0 }), ['part from the cache']);
});

test("an outage excuses a missing value, but never another caller's", () => {
  assert.equal(misdirected('ada', 'ada', false), null);
  assert.equal(misdirected(null, 'ada', true), null);
  assert.equal(misdirected(null, 'ada', false), 'wrong answer');
  assert.equal(misdirected('ben', 'ada', true), "another caller's value");
  assert.equal(misdirected('ben', 'anonymous', false), "another caller's value");
  assert.equal(misdirected('anonymous', 'ada', false), 'anonymous value for a signed-in caller');
});
