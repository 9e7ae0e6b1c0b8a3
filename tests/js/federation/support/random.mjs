import { createHash } from 'node:crypto';

const hashes = new Map();

export function hash(text) {
  if (!hashes.has(text)) hashes.set(text, createHash('sha256').update(text).digest().readUInt32BE());
  return hashes.get(text);
}

/** A repeatable source of choices. `SEED` in the environment gives other ones. */
export function randomSource(name) {
  let state = hash(`${process.env.SEED ?? ''}:${name}`);
  const next = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
  const below = (limit) => Math.floor(next() * limit);
  return {
    below,
    chance: (probability) => next() < probability,
    pick: (items) => items[below(items.length)],
    shuffled: (items) => items.map((item) => [next(), item]).sort(([a], [b]) => a - b).map(([, item]) => item),
  };
}
