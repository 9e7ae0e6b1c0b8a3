// A subgraph beside services that know nothing of Federation.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { buildSchema, graphql, parse, subscribe } from 'graphql';
import { fromGlobalId, toGlobalId } from 'graphql-relay';
import { globalId } from '../support/gateway.mjs';
import { v2 } from './support/sdl.mjs';
import { startStack } from './support/stack.mjs';

const service = (name, settings, schema, rootValue) => ({
  name,
  settings,
  answer: ({ query, variables }) =>
    query.startsWith('subscription')
      ? subscribe({ schema, document: parse(query), variableValues: variables })
      : graphql({ schema, source: query, variableValues: variables, rootValue }),
});

const subgraph = (name, settings, sdl, resolvers) => service(name, `kind = "federation"\n${settings}`, buildSubgraphSchema({ typeDefs: parse(v2(sdl)), resolvers }));

function catalogSubgraph() {
  const products = { 1: { id: '1', title: 'Lamp', seller: { id: '7' } }, 2: { id: '2', title: 'Desk', seller: { id: '8' } } };
  const sdl = `
    interface Node { id: ID! } type Query { products: [Product!]! } type Mutation { retitle(id: ID!, title: String!): Product }
    type Product implements Node @key(fields: "id") { id: ID! title: String! seller: User } type User @key(fields: "id", resolvable: false) { id: ID! }`;
  return subgraph('catalog', 'owns = ["Product"]', sdl, {
    Query: { products: () => Object.values(products) },
    Mutation: { retitle: (_, { id, title }) => Object.assign(products[id], { title }) },
    Product: { __resolveReference: ({ id }) => products[id] ?? null },
  });
}

function relayAccounts() {
  const names = { 7: 'Ada', 8: 'Bo' };
  const user = (key) => (names[key] ? { __typename: 'User', id: toGlobalId('User', key), name: names[key] } : null);
  const schema = buildSchema(`
    interface Node { id: ID! } type User implements Node { id: ID! name: String! }
    type Query { node(id: ID!): Node } type Mutation { rename(id: ID!, name: String!): User }`);
  return service('accounts', 'ids = "relay"\nowns = ["User"]', schema, {
    node: ({ id }) => user(fromGlobalId(id).id),
    rename: ({ id, name }) => {
      names[fromGlobalId(id).id] = name;
      return user(fromGlobalId(id).id);
    },
  });
}

function plainReviews() {
  const reviews = [{ id: '30', text: 'Bright', product: { id: '1' }, author: { id: '8' } }];
  const schema = buildSchema(`
    type Query { latest: [Review!]! review(id: ID!): Review reviewed(ids: [ID!]!): [Product]! }
    type Review { id: ID! text: String! product: Product author: User } type Product { id: ID! reviews: [Review!]! } type User { id: ID! }`);
  return service('reviews', 'types = { Review.lookup = "Query.review(id:)", Product.lookup = "Query.reviewed(ids:)" }', schema, {
    latest: () => reviews,
    review: ({ id }) => reviews.find((review) => review.id === id),
    reviewed: ({ ids }) => ids.map((id) => ({ id, reviews: reviews.filter(({ product }) => product.id === id) })),
  });
}

test('a subgraph, a Relay service and a plain one: a join, node and a purge', async (t) => {
  const gateway = await startStack(t, [catalogSubgraph(), relayAccounts(), plainReviews()]);
  const [lamp, ada, bo] = [globalId('catalog', 'Product', 1), globalId('accounts', 'User', 7), globalId('accounts', 'User', 8)];

  assert.deepEqual(await gateway.ask('{ latest { id author { id name } product { id title seller { id name } } } }'), {
    data: { latest: [{ id: globalId('reviews', 'Review', 30), author: { id: bo, name: 'Bo' }, product: { id: lamp, title: 'Lamp', seller: { id: ada, name: 'Ada' } } }] },
  });

  const read = async () => {
    const query = 'query($id: ID!) { node(id: $id) { ... on Product { title seller { name } reviews { text author { name } } } } }';
    const response = await gateway.post({ query, variables: { id: lamp } });
    return { ...(await response.json()), hit: response.headers.get('cache-status') === 'nodestitch; hit' };
  };
  const answer = (title, author, hit) => ({ data: { node: { title, seller: { name: 'Ada' }, reviews: [{ text: 'Bright', author: { name: author } }] } }, hit });
  assert.deepEqual(await read(), answer('Lamp', 'Bo', false));
  assert.deepEqual(await read(), answer('Lamp', 'Bo', true));

  await gateway.ask('mutation($id: ID!) { retitle(id: $id, title: "Torch") { title } }', { id: lamp });
  assert.deepEqual(await read(), answer('Torch', 'Bo', false));
  assert.deepEqual(await read(), answer('Torch', 'Bo', true));

  await gateway.ask('mutation($id: ID!) { rename(id: $id, name: "Bea") { name } }', { id: bo });
  assert.deepEqual(await read(), answer('Torch', 'Bea', false));
});

test("a subgraph's subscription events are joined with another subgraph", async (t) => {
  async function* sales() {
    yield { sold: { upc: 'a', price: 10 } };
    yield { sold: { upc: 'b', price: 30 } };
  }
  const gateway = await startStack(t, [
    subgraph('sales', 'subscriptions = "sse"', 'type Query { open: Boolean } type Subscription { sold: Item } type Item @key(fields: "upc") { upc: ID! price: Int }', {
      Subscription: { sold: { subscribe: sales } },
    }),
    subgraph('taxes', '', 'type Item @key(fields: "upc") { upc: ID! price: Int @external tax: Int @requires(fields: "price") }', {
      Item: { tax: ({ price }) => price / 10 },
    }),
  ]);
  const response = await gateway.post({ query: 'subscription { sold { tax } }' }, { accept: 'text/event-stream' });
  const events = [...(await response.text()).matchAll(/^data: ?(\{.*)$/gm)].map(([, json]) => JSON.parse(json));
  assert.deepEqual(events, [{ data: { sold: { tax: 1 } } }, { data: { sold: { tax: 3 } } }]);
});
