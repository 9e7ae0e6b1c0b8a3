// What the gateways are asked. `requests(productId)` is the sequence that wrk sends, over and over;
// `productId` spells a product's id for one gateway. The app's traffic is in app/.
import { range, seededRandom, zipf } from './random.mjs';

const NODE = `query Product($id: ID!) {
  node(id: $id) { id ... on Product { name description price inStock shippingDays } }
}`;

export const RAISE = 'mutation Raise($id: ID!) { raisePrice(id: $id) { id price } }';

export const JOIN = `query Products($first: Int!) {
  products(first: $first) { id name price inStock reviews { id rating body } }
}`;

const DEEP = `query Deep {
  users(first: 26) {
    id name email
    reviews {
      id rating body
      product { id name description price inStock reviews { id rating body author { id name } } }
    }
  }
}`;

// The load script puts a new name in place of UNIQUE each time. An alias, unlike an operation name
// or a comment, survives a gateway's normalisation, so no plan can be reused.
export const FIRST_TIME = `query Page($first: Int!) {
  products(first: $first) { UNIQUE: name ...Card reviews { ...Opinion } }
}
fragment Card on Product { id description price ...Delivery }
fragment Delivery on Product { inStock shippingDays }
fragment Opinion on Review { id rating body author { ...Byline } }
fragment Byline on User { id name email }`;

const PRODUCTS = 10_000;
const POPULAR_PRODUCTS = 1_000;

const read = (id) => ({ query: NODE, variables: { id } });
const write = (id) => ({ query: RAISE, variables: { id } });

const zipfKeys = (keys, draws) => range(draws).map(zipf(keys, seededRandom(1)));
const everyProduct = (productId) => range(PRODUCTS).map((index) => read(productId((index * 7_919) % PRODUCTS)));

const UNCACHED = ['nodestitch', 'nodestitch-entities', 'hive', 'tools'];

// Credentials are in the key of a response and of each of its parts, so a new caller misses them all.
// The cache is small, so that it is full and evicting before the timing starts.
const ALL_MISSES = {
  gateways: ['nodestitch-cache', 'nodestitch'],
  connections: 32,
  mode: 'new-callers',
  settings: { maxSize: '8MiB' },
  warmUp: 3,
};

// `probes` are compared between gateways before timing (default: the first requests), and
// `prime` fills the caches, so that a slow gateway is not timed on a colder cache than a fast one.
export const WORKLOADS = {
  node: {
    title: '`node(id:)` over 10,000 ids, two services',
    gateways: [...UNCACHED, 'proxy'],
    connections: 32,
    requests: everyProduct,
  },
  join: {
    title: 'Three-service join of 30 rows',
    gateways: [...UNCACHED, 'proxy'],
    connections: 32,
    requests: () => [{ query: JOIN, variables: { first: 30 } }],
  },
  deep: {
    title: 'Deep query, four services',
    gateways: [...UNCACHED, 'proxy'],
    connections: 8,
    requests: () => [{ query: DEEP }],
  },
  'first-time': {
    title: 'First-time queries, four services',
    gateways: [...UNCACHED, 'proxy'],
    connections: 32,
    requests: () => [{ query: FIRST_TIME, variables: { first: 2 } }],
  },
  mix: {
    title: '95% reads, 5% mutations, Zipf over 1,000 ids',
    gateways: ['nodestitch-cache', ...UNCACHED, 'tools-cache'],
    connections: 32,
    mode: 'stale',
    requests: (productId) => zipfKeys(POPULAR_PRODUCTS, 20_000).map((key, index) => (index % 20 === 19 ? write : read)(productId(key))),
    probes: (productId) => [read, read, write, read].map((request) => request(productId(3))),
    prime: (productId) => range(POPULAR_PRODUCTS).map((key) => read(productId(key))),
  },
  usual: {
    title: 'The join as people run it',
    gateways: ['nodestitch', 'nodestitch-usual', 'nodestitch-gzip', 'hive-usual'],
    connections: 32,
    requests: () => [{ query: JOIN, variables: { first: 30 } }],
  },
  distant: {
    title: '`node(id:)` with 20 ms of delay in each service',
    gateways: ['nodestitch', 'hive', 'proxy'],
    connections: 1_000,
    delay: 20,
    warmUp: 2,
    requests: everyProduct,
  },
  hit: {
    title: 'Cache hit on the join',
    gateways: ['nodestitch-cache', 'tools-cache', 'bare'],
    connections: 32,
    requests: () => [{ query: JOIN, variables: { first: 30 } }],
  },
  'hit-token': {
    title: 'Cache hit on the join, with a token and without',
    gateways: ['nodestitch-verified', 'nodestitch-forwarded', 'nodestitch-cache'],
    connections: 32,
    requests: () => [{ query: JOIN, variables: { first: 30 } }],
  },
  app: {
    title: "An app's traffic: signed-in callers, pages of lists, 5% writes",
    gateways: ['nodestitch-described', 'nodestitch-inspected', 'nodestitch-cache', ...UNCACHED, 'tools-cache'],
    connections: 32,
    isApp: true,
  },
  'miss-node': { ...ALL_MISSES, title: 'Cache miss on `node(id:)`', requests: everyProduct },
  'miss-join': { ...ALL_MISSES, title: 'Cache miss on the join', requests: () => [{ query: JOIN, variables: { first: 30 } }] },
};
