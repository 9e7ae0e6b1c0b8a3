// The clients: each request is checked for hanging, and each read against its caller and the writes answered before it.
import { globalId } from '../support/gateway.mjs';
import { SERVICE_TIMEOUT_SECONDS } from './system.mjs';
import { Ledger, misdirected } from './verdict.mjs';

/** Far beyond the three steps that any of these requests may need. */
export const HANG_SECONDS = 5 * SERVICE_TIMEOUT_SECONDS;
/** An instance that may have missed a purge stops using its cache well within this time. */
const SPREAD_SECONDS = 3;

const PRODUCTS = 2_000;
const PAGE = 5;
const CALLERS = ['anonymous', 'ada', 'ben', 'cy'];

/** What a read may select of a product. Each gives the `counters` and the `callers` that it shows. */
const SECTIONS = {
  catalog: { fields: 'name price audience', counters: ({ price }) => ({ price }), callers: ({ audience }) => ({ audience }) },
  inventory: { fields: 'stock shopper', counters: ({ stock }) => ({ stock }), callers: ({ shopper }) => ({ shopper }) },
  latest: {
    fields: 'latestReviews { number }',
    counters: ({ latestReviews }) => ({ reviews: latestReviews && (latestReviews[0]?.number ?? 0) }),
  },
  totals: { fields: 'reviewCount removedCount', counters: ({ reviewCount, removedCount }) => ({ reviews: reviewCount, removed: removedCount }) },
  pinned: {
    fields: 'pinnedReviews { likes viewerLikes reader }',
    counters: ({ pinnedReviews }, caller) => ({ likes: pinnedReviews?.[0].likes, [`likes of ${caller}`]: pinnedReviews?.[0].viewerLikes }),
    callers: ({ pinnedReviews }) => ({ reader: pinnedReviews?.[0].reader }),
  },
};
/** Sections of one service share a part, and a purge for one would hide a missing purge for another. So most have one. */
const VIEWS = [[], ['inventory'], ['latest'], ['totals'], ['pinned'], ['inventory', 'latest'], ['inventory', 'pinned'], ['latest', 'totals', 'pinned']];

/** Each result's fields are named for the counters that it raised. `view` is the one that shows them. */
const WRITES = [
  { view: [], mutation: (key) => `raisePrice(id: "${productId(key)}") { price }` },
  { view: ['inventory'], mutation: (key) => `restock(id: "${productId(key)}") { stock }` },
  { view: ['latest'], mutation: (key) => `addReview(productKey: ${key}) { reviews: number }` },
  { view: ['totals'], mutation: (key) => `removeReview(id: "${reviewId(key, 1_000_000)}") { removed: removedCount }` },
  { view: ['pinned'], mutation: (key) => `likeReview(id: "${reviewId(key, 0)}") { likes own: viewerLikes }` },
];

const productId = (key) => globalId('catalog', 'Product', key);
const reviewId = (key, number) => globalId('reviews', 'Review', `${key}-${number}`);
const oneOf = (items) => items[Math.floor(Math.random() * items.length)];
/** Mostly the same few products, so that reads and writes collide, with a long tail that churns the cache. */
const someKey = () => Math.floor(Math.random() * (Math.random() < 0.8 ? 10 : PRODUCTS));

export class Traffic {
  counts = { reads: 0, hits: 0, partHits: 0, writes: 0, degraded: 0, stale: 0, leaks: 0, hanging: 0 };
  slowestMilliseconds = 0;
  /** What each instance must know of by now. */
  #ledgers;
  #firstTimeQueries = 0;

  /** `fail(kind, detail)` records a failure; `disturbedSince(time)` says whether a service has been down since then. */
  constructor(urls, fail, disturbedSince) {
    Object.assign(this, { urls, fail, disturbedSince });
    this.#ledgers = urls.map(() => new Ledger());
  }

  /** Sends one request of the mix. */
  step() {
    const draw = Math.random();
    const key = someKey();
    const visit = { instance: oneOf([...this.urls.keys()]), caller: oneOf(CALLERS), view: oneOf(VIEWS) };
    if (draw < 0.05) return this.#writeThenRead(visit, key);
    if (draw < 0.65) return this.readNode(visit, key);
    if (draw < 0.7) return this.readNode(visit, key, `q${this.#firstTimeQueries++}: id`);
    if (draw < 0.85) return this.#readNodes(visit, [key, someKey(), someKey()]);
    return this.#readPage(visit, key - (key % PAGE));
  }

  readNode(visit, key, more = '') {
    return this.#read(visit, [key], `query ($id: ID!) { found: node(id: $id) { ${more} ...State } }`, { id: productId(key) });
  }

  #readNodes(visit, keys) {
    return this.#read(visit, keys, 'query ($ids: [ID!]!) { found: nodes(ids: $ids) { ...State } }', { ids: keys.map(productId) });
  }

  #readPage(visit, skip) {
    const keys = Array.from({ length: PAGE }, (_, index) => skip + index);
    return this.#read(visit, keys, `query ($skip: Int!) { me found: products(first: ${PAGE}, skip: $skip) { ...State } }`, { skip });
  }

  /** Resolves to whether the answer was free of errors. `written` holds the write whose `after` is sent along. */
  async #read({ instance, caller = 'anonymous', view = ['inventory', 'latest'], after, written }, keys, query, variables) {
    const sections = ['catalog', ...view].map((name) => SECTIONS[name]);
    const counters = (product) => sections.flatMap((section) => Object.entries(section.counters(product, caller)));
    const names = keys.flatMap((key) => counters({}).map(([name]) => `${name} ${key}`));
    const checks = [this.#ledgers[instance], written].filter(Boolean).map((ledger) => ledger.beginRead(names));
    const text = `${query} fragment State on Product { ${sections.map(({ fields }) => fields).join(' ')} }`;
    const answer = await this.#send({ instance, caller, after }, text, variables);
    if (!answer) return false;
    this.counts.reads++;
    if (answer.data && 'me' in answer.data) this.#checkCallers({ me: answer.data.me }, caller, answer);
    const products = [answer.data?.found].flat();
    keys.forEach((key, index) => {
      const product = products[index]?.name === `Product ${key}` ? products[index] : {};
      for (const section of sections) this.#checkCallers(section.callers?.(product) ?? {}, caller, answer);
      for (const [name, value] of counters(product)) {
        if (typeof value !== 'number') {
          if (!answer.errors) this.fail('wrong answer', `no ${name} of product ${key} and no error in ${JSON.stringify(answer)}`);
        } else if (checks.some((isStale) => isStale(`${name} ${key}`, value))) {
          this.counts.stale++;
          this.fail('stale read', `${name} of product ${key} was still ${value} in ${text}`);
        }
      }
    });
    return !answer.errors;
  }

  #checkCallers(seen, caller, answer) {
    for (const [field, value] of Object.entries(seen)) {
      // `audience` is public, so its service must never learn who asks.
      const fault = misdirected(value, field === 'audience' ? 'anonymous' : caller, Boolean(answer.errors));
      if (fault === "another caller's value") this.counts.leaks++;
      if (fault) this.fail(fault, `${caller} got ${field} = ${value}`);
    }
  }

  async #writeThenRead(visit, key) {
    const { view, mutation } = oneOf(WRITES);
    const answer = await this.#send(visit, `mutation { written: ${mutation(key)} }`);
    if (!answer?.data?.written) return;
    this.counts.writes++;
    const confirmIn = (ledger) => {
      for (const [name, value] of Object.entries(answer.data.written)) {
        ledger.confirm(`${name === 'own' ? `likes of ${visit.caller}` : name} ${key}`, value);
      }
    };
    const written = new Ledger();
    [written, this.#ledgers[visit.instance]].forEach(confirmIn);
    setTimeout(() => this.#ledgers.forEach(confirmIn), SPREAD_SECONDS * 1000);
    // Another instance owes the write at once only to a read that sends its header back.
    const readOn = (instance) => this.readNode({ ...visit, instance, view, written, after: instance === visit.instance ? null : answer.after }, key);
    await Promise.all([...this.urls.keys()].map(readOn));
  }

  async #send({ instance, caller, after }, query, variables) {
    const began = performance.now();
    try {
      const response = await fetch(this.urls[instance], {
        method: 'POST',
        headers: {
          'content-type': 'application/json',
          ...(caller !== 'anonymous' && { authorization: caller }),
          ...(after && { 'nodestitch-after': after }),
        },
        body: JSON.stringify({ query, variables }),
        signal: AbortSignal.timeout(HANG_SECONDS * 1000),
      });
      const answer = await response.json();
      this.slowestMilliseconds = Math.max(this.slowestMilliseconds, performance.now() - began);
      const status = response.headers.get('cache-status') ?? '';
      if (status.includes('; hit')) this.counts.hits++;
      if (status.includes('; detail=parts-')) this.counts.partHits++;
      if (answer.errors && this.disturbedSince(began)) this.counts.degraded++;
      else if (answer.errors) this.fail('error while all services were up', JSON.stringify(answer.errors[0]));
      return { ...answer, after: response.headers.get('nodestitch-after') };
    } catch (error) {
      if (error.name === 'TimeoutError') this.counts.hanging++;
      this.fail(error.name === 'TimeoutError' ? 'hanging request' : 'dropped request', `${error.cause ?? error} for ${query}`);
      return null;
    }
  }
}
