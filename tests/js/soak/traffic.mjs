// The clients: each request is checked for hanging, and each read against the writes answered before it.
import { globalId } from '../support/gateway.mjs';
import { SERVICE_TIMEOUT_SECONDS } from './system.mjs';
import { Ledger } from './verdict.mjs';

/** Far beyond the two steps and one retry that any of these requests may need. */
export const HANG_SECONDS = 5 * SERVICE_TIMEOUT_SECONDS;

const PRODUCTS = 2_000;
const PAGE = 5;
const state = (withReviews) => `fragment State on Product { name price stock ${withReviews ? 'latestReviews { number }' : ''} }`;
const COUNTERS = {
  price: { mutation: (key) => `raisePrice(id: "${productId(key)}") { value: price }`, read: (product) => product.price },
  stock: { mutation: (key) => `restock(id: "${productId(key)}") { value: stock }`, read: (product) => product.stock },
  reviews: {
    mutation: (key) => `addReview(productKey: ${key}) { value: number }`,
    read: ({ latestReviews }) => latestReviews && (latestReviews[0]?.number ?? 0),
  },
};

const productId = (key) => globalId('catalog', 'Product', key);
/** Mostly the same few products, so that reads and writes collide, with a long tail that churns the cache. */
const someKey = () => Math.floor(Math.random() * (Math.random() < 0.8 ? 10 : PRODUCTS));

export class Traffic {
  counts = { reads: 0, hits: 0, writes: 0, degraded: 0, stale: 0, hanging: 0 };
  slowestMilliseconds = 0;
  #ledger = new Ledger();
  #firstTimeQueries = 0;

  /** `fail(kind, detail)` records a failure; `disturbedSince(time)` says whether a service has been down since then. */
  constructor(url, fail, disturbedSince) {
    Object.assign(this, { url, fail, disturbedSince });
  }

  /** Sends one request of the mix. */
  step() {
    const draw = Math.random();
    const key = someKey();
    if (draw < 0.05) return this.#writeThenRead(key);
    // Any new review purges every answer that lists reviews, so most reads leave them out and stay cached.
    if (draw < 0.65) return this.readNode(key, { withReviews: draw < 0.2 });
    if (draw < 0.7) return this.readNode(key, { more: `q${this.#firstTimeQueries++}: id` });
    if (draw < 0.85) return this.#readNodes([key, someKey(), someKey()]);
    return this.#readPage(key - (key % PAGE));
  }

  readNode(key, { more = '', withReviews } = {}) {
    return this.#read([key], `query ($id: ID!) { found: node(id: $id) { ${more} ...State } }`, { id: productId(key) }, withReviews);
  }

  #readNodes(keys) {
    return this.#read(keys, 'query ($ids: [ID!]!) { found: nodes(ids: $ids) { ...State } }', { ids: keys.map(productId) });
  }

  #readPage(skip) {
    const keys = Array.from({ length: PAGE }, (_, index) => skip + index);
    return this.#read(keys, `query ($skip: Int!) { found: products(first: ${PAGE}, skip: $skip) { ...State } }`, { skip });
  }

  /** Resolves to whether the answer was free of errors. */
  async #read(keys, query, variables, withReviews = true) {
    const selected = Object.entries(COUNTERS).filter(([name]) => withReviews || name !== 'reviews');
    const isStale = this.#ledger.beginRead(keys.flatMap((key) => selected.map(([name]) => `${name} ${key}`)));
    const answer = await this.#send(`${query} ${state(withReviews)}`, variables);
    if (!answer) return false;
    this.counts.reads++;
    const products = [answer.data?.found].flat();
    keys.forEach((key, index) => {
      for (const [name, { read }] of selected) {
        const value = products[index]?.name === `Product ${key}` ? read(products[index]) : null;
        if (typeof value !== 'number') {
          if (!answer.errors) this.fail('wrong answer', `no ${name} of product ${key} and no error in ${JSON.stringify(answer)}`);
        } else if (isStale(`${name} ${key}`, value)) {
          this.counts.stale++;
          this.fail('stale read', `${name} of product ${key} was still ${value} in ${query}`);
        }
      }
    });
    return !answer.errors;
  }

  async #writeThenRead(key) {
    const [name, { mutation }] = Object.entries(COUNTERS)[Math.floor(Math.random() * 3)];
    const answer = await this.#send(`mutation { written: ${mutation(key)} }`);
    if (!answer?.data?.written) return;
    this.counts.writes++;
    this.#ledger.confirm(`${name} ${key}`, answer.data.written.value);
    await this.readNode(key);
  }

  async #send(query, variables) {
    const began = performance.now();
    try {
      const response = await fetch(this.url, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ query, variables }),
        signal: AbortSignal.timeout(HANG_SECONDS * 1000),
      });
      const answer = await response.json();
      this.slowestMilliseconds = Math.max(this.slowestMilliseconds, performance.now() - began);
      if (response.headers.get('cache-status')?.includes('; hit')) this.counts.hits++;
      if (answer.errors && this.disturbedSince(began)) this.counts.degraded++;
      else if (answer.errors) this.fail('error while all services were up', JSON.stringify(answer.errors[0]));
      return answer;
    } catch (error) {
      if (error.name === 'TimeoutError') this.counts.hanging++;
      this.fail(error.name === 'TimeoutError' ? 'hanging request' : 'dropped request', `${error.cause ?? error} for ${query}`);
      return null;
    }
  }
}
