// Chance from a fixed seed, so that all gateways get the same requests.

export const range = (length) => Array.from({ length }, (_, index) => index);

/** Returns a function that gives numbers between 0 and 1. */
export function seededRandom(seed) {
  let state = seed;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

/** Returns a function that draws a place in `weights`, each as often as its weight says. */
export function weighted(weights, random) {
  let total = 0;
  const cumulative = weights.map((weight) => (total += weight));
  return () => {
    const drawn = random() * total;
    return cumulative.findIndex((weight) => weight >= drawn);
  };
}

/** Returns a function that draws one of `0..keys` by Zipf's law with exponent 1. */
export const zipf = (keys, random) => weighted(range(keys).map((rank) => 1 / (rank + 1)), random);

export const below = (limit, random) => Math.floor(random() * limit);
