// What counts as a failed soak.

/** The highest value of each counter that a mutation has been answered with. */
export class Ledger {
  #confirmed = new Map();

  confirm(counter, value) {
    this.#confirmed.set(counter, Math.max(value, this.#confirmed.get(counter) ?? 0));
  }

  /** Call before sending a read. The result tells if a value is older than what was confirmed by then. */
  beginRead(counters) {
    const floors = new Map(counters.map((counter) => [counter, this.#confirmed.get(counter) ?? 0]));
    return (counter, value) => value < floors.get(counter);
  }
}

/** What is wrong, if anything, with a value that names the caller whom its service answered. */
export function misdirected(value, caller, hasErrors) {
  if (value === caller) return null;
  if (typeof value !== 'string') return hasErrors ? null : 'wrong answer';
  return value === 'anonymous' ? 'anonymous value for a signed-in caller' : "another caller's value";
}

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Compares the last fifth of the samples with the second. The first is warm-up, and medians ignore a reload's spike. */
export function trend(samples, slack) {
  const fifth = Math.ceil(samples.length / 5);
  const [early, late] = [samples.slice(fifth, 2 * fifth), samples.slice(-fifth)].map(median);
  return { early, late, grows: late > early * 1.1 + slack };
}

export const panics = (log) => log.filter((line) => /panicked at|overflowed its stack/.test(line));

/** A run that never met the cache, its parts, a write or an outage has shown nothing. */
export function unexercised(counts) {
  const needed = {
    hits: 'cache hit',
    partHits: 'part from the cache',
    writes: 'successful write',
    degraded: 'answer during an outage',
    kills: 'killed service',
    edits: 'config change',
  };
  return Object.entries(needed).flatMap(([key, what]) => (counts[key] > 0 ? [] : [what]));
}
