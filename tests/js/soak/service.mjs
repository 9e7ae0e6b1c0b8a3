// One service of the soak, as a process that can be killed: node service.mjs NAME PORT JOURNAL.
// Each keeps rising counters for each product, and journals a write before it answers it.
import { appendFileSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildSchema, graphql } from 'graphql';

const [name, port, journal] = process.argv.slice(2);

const counters = new Map();
const count = (key) => counters.get(`${key}`) ?? 0;
const increment = (key) => counters.set(`${key}`, count(key) + 1);
readFileSync(journal, 'utf8').split('\n').filter(Boolean).forEach((key) => increment(key));

const encode = (type, key) => Buffer.from(`${type}:${key}`).toString('base64');
const decode = (id) => Buffer.from(id, 'base64').toString().split(':');

const keyOf = (id) => Number(decode(id)[1]);

function write(key) {
  appendFileSync(journal, `${key}\n`);
  increment(key);
  return key;
}

/** Says whose credentials the request carried. */
const caller = (_, context) => context.caller;

const review = (key, number) => ({
  __typename: 'Review',
  id: encode('Review', `${key}-${number}`),
  number,
  product: () => product(key),
  likes: count(`likes ${key}-${number}`),
  viewerLikes: (_, context) => count(`likes ${key}-${number} ${context.caller}`),
  reader: caller,
});
const reviewAt = (id) => review(...decode(id)[1].split('-').map(Number));

const SERVICES = {
  catalog: {
    sdl: `type Product implements Node { id: ID! name: String! price: Int note: String audience: String }
      extend type Query { products(first: Int!, skip: Int!): [Product!] }
      type Mutation { raisePrice(id: ID!): Product }`,
    fields: (key) => ({ name: `Product ${key}`, price: count(key), audience: caller }),
    root: {
      products: ({ first, skip }) => Array.from({ length: first }, (_, index) => product(skip + index)),
      raisePrice: ({ id }) => product(write(keyOf(id))),
    },
  },
  inventory: {
    sdl: `type Product implements Node { id: ID! stock: Int shopper: String }
      extend type Query { me: String }
      type Mutation { restock(id: ID!): Product }`,
    fields: (key) => ({ stock: count(key), shopper: caller }),
    root: { me: caller, restock: ({ id }) => product(write(keyOf(id))) },
  },
  // No write here names a product, so only the rules and the purge of lists keep reads fresh.
  reviews: {
    sdl: `type Product implements Node { id: ID! latestReviews: [Review!] pinnedReviews: [Review!] reviewCount: Int removedCount: Int }
      type Review implements Node { id: ID! number: Int! product: Product likes: Int viewerLikes: Int reader: String }
      type RemoveReviewPayload { removedReviewId: ID removedCount: Int }
      type Mutation { addReview(productKey: Int!): Review likeReview(id: ID!): Review removeReview(id: ID!): RemoveReviewPayload }`,
    fields: (key) => ({
      latestReviews: [0, 1, 2].filter((age) => age < count(key)).map((age) => review(key, count(key) - age)),
      pinnedReviews: [review(key, 0)],
      reviewCount: count(key),
      removedCount: count(`removed ${key}`),
    }),
    root: {
      addReview({ productKey }) {
        const key = write(productKey);
        return review(key, count(key));
      },
      likeReview({ id }, context) {
        write(`${write(`likes ${decode(id)[1]}`)} ${context.caller}`);
        return reviewAt(id);
      },
      // The result does not say whose review it was, so the gateway must look that up first.
      removeReview: ({ id }) => ({ removedReviewId: id, removedCount: count(write(`removed ${parseInt(decode(id)[1], 10)}`)) }),
    },
  },
};

const { sdl, fields, root } = SERVICES[name];
const product = (key) => ({ __typename: 'Product', id: encode('Product', key), ...fields(key) });

function node({ id }) {
  const [type, key] = decode(id);
  return type === 'Product' ? product(Number(key)) : reviewAt(id);
}

const schema = buildSchema(`interface Node { id: ID! } type Query { node(id: ID!): Node nodes(ids: [ID!]!): [Node]! } ${sdl}`);
const rootValue = { ...root, node, nodes: ({ ids }) => ids.map((id) => node({ id })) };

async function answer(request, response) {
  const { query, variables, operationName } = await json(request);
  const contextValue = { caller: request.headers.authorization ?? 'anonymous' };
  const result = await graphql({ schema, rootValue, contextValue, source: query, variableValues: variables, operationName });
  // Holding back an answer that is already computed lets writes overtake reads, which is how caches go stale.
  await sleep(Math.random() < 0.1 ? 40 : 0);
  response.setHeader('content-type', 'application/json').end(JSON.stringify(result));
}

// The gateway never loses a race with an idle timeout, so any error without a fault is its own.
const server = createServer({ keepAliveTimeout: 0 }, (request, response) => answer(request, response).catch(() => response.destroy()));
server.listen(Number(port), '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
