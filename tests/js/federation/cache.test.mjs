// Entities that are no node types still tag cache entries, and purge them.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { v2 } from './support/sdl.mjs';
import { startScenario } from './support/stack.mjs';

// In each, `item(row:)` reads an entity, and `bump(row:)` raises its `count` and returns it.
const reads = 'type Query { item(row: Int!): Item! }';
const writes = (type = 'Item') => `type Mutation { bump(row: Int!): ${type}! }`;
const graphs = {
  'one key': {
    reader: `${reads} type Item @key(fields: "upc") { upc: String! count: Int! }`,
    writer: `${writes()} type Item @key(fields: "upc") { upc: String! }`,
  },
  'a compound key, written in two orders': {
    reader: `${reads} type Item @key(fields: "sku org { id }") { sku: String! org: Org! count: Int! } type Org @shareable { id: ID! }`,
    writer: `${writes()} type Item @key(fields: "org { id } sku") { sku: String! org: Org! } type Org @shareable { id: ID! }`,
  },
  'a key that the writer cannot resolve': {
    reader: `${reads} type Item @key(fields: "id") { id: ID! count: Int! }`,
    writer: `${writes()} type Item @key(fields: "id", resolvable: false) { id: ID! }`,
  },
  'one of two keys in the writer': {
    reader: `${reads} type Item @key(fields: "id") @key(fields: "sku") { id: ID! sku: ID! count: Int! }`,
    writer: `${writes()} type Item @key(fields: "sku") { sku: ID! }`,
  },
  'no key in common': {
    reader: `${reads} type Item @key(fields: "id") { id: ID! count: Int! }`,
    bridge: 'type Item @key(fields: "id") @key(fields: "sku") { id: ID! sku: ID! }',
    writer: `${writes()} type Item @key(fields: "sku") { sku: ID! }`,
  },
  'an interface object in the writer': {
    reader: `${reads} interface Face @key(fields: "id") { id: ID! } type Item implements Face @key(fields: "id") { id: ID! count: Int! }`,
    writer: `${writes('Face')} type Face @key(fields: "id") @interfaceObject { id: ID! }`,
  },
  'an interface object in the reader': {
    reader: 'type Query { item(row: Int!): Face! } type Face @key(fields: "id") @interfaceObject { id: ID! count: Int! }',
    writer: `${writes()} interface Face @key(fields: "id") { id: ID! } type Item implements Face @key(fields: "id") { id: ID! }`,
  },
};

async function start(t, graph) {
  const counts = [0, 0, 0];
  const data = {
    'Query.item': ({ args }) => ({ type: 'Item', row: args.row }),
    'Item.count': ({ row }) => counts[row],
    'Mutation.bump': ({ args }) => {
      counts[args.row] += 1;
      return { type: 'Item', row: args.row };
    },
  };
  const gateway = await startScenario(t, { subgraphs: Object.fromEntries(Object.entries(graph).map(([name, sdl]) => [name, v2(sdl)])), data });
  const read = async (row) => {
    const response = await gateway.post({ query: `{ item(row: ${row}) { count } }` });
    return { count: (await response.json()).data.item.count, hit: response.headers.get('cache-status') === 'nodestitch; hit' };
  };
  // Neither operation selects a key: the gateway has to add it.
  const bump = async (row) => assert.equal((await gateway.ask(`mutation { bump(row: ${row}) { __typename } }`)).errors, undefined);
  return { gateway, read, bump };
}

for (const [name, graph] of Object.entries(graphs)) {
  test(`a mutation purges the entity that it returns, with ${name}`, async (t) => {
    const { read, bump } = await start(t, graph);
    await read(1);
    assert.deepEqual(await read(1), { count: 0, hit: true });
    await bump(1);
    assert.deepEqual(await read(1), { count: 1, hit: false });
  });
}

for (const name of ['one key', 'a compound key, written in two orders']) {
  test(`other entities of the type stay cached, with ${name}`, async (t) => {
    const { read, bump } = await start(t, graphs[name]);
    await read(2);
    await bump(1);
    assert.deepEqual(await read(2), { count: 0, hit: true });
  });
}

test('each mutation field is joined before the next one runs', async (t) => {
  const { gateway } = await start(t, graphs['no key in common']);
  assert.deepEqual(await gateway.ask('mutation { a: bump(row: 1) { count } b: bump(row: 1) { count } }'), { data: { a: { count: 1 }, b: { count: 2 } } });
});
