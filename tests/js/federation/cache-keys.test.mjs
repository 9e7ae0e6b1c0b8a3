// Arguments and `extensions.invalidate` purge what they name, though the mutation returns something else.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { service, startCached, subgraph } from './support/cached.mjs';

const KEYS = {
  'one key': '@key(fields: "id")',
  'several keys': '@key(fields: "id") @key(fields: "sku")',
  'several keys, of which `id` is the second': '@key(fields: "sku") @key(fields: "id")',
  'a compound key': '@key(fields: "id org { name }")',
};
const READS = { first: '{ item(row: 0) { count } }', second: '{ item(row: 1) { count } }', other: '{ shelf { name } }' };

/** Each mutation changes the first item, and returns a user. */
function startShop(t, keys, settings) {
  const items = [1, 2].map((key) => ({ id: `${key}`, sku: `sku-${key}`, org: { name: 'o' }, count: 0 }));
  const bump = () => {
    items[0].count += 1;
    return { id: 'ada' };
  };
  const sdl = `
    type Item ${keys} { id: ID! sku: String! org: Org! count: Int! } type Org { name: String! }
    type User @key(fields: "id") { id: ID! } type Shelf @key(fields: "name") { name: String! }
    input Target { which: String! }
    type Query { item(row: Int!): Item! shelf: Shelf! }
    type Mutation { bump(which: String!): User! bumpAll(targets: [Target!]!): User! report: User! }`;
  const root = {
    item: ({ row }) => items[row],
    shelf: { name: 'top' },
    bump: ({ which }) => ([items[0].id, items[0].sku].includes(which) ? bump() : null),
    bumpAll: bump,
    report: (_, context) => {
      context.extensions = { invalidate: [{ type: 'Item', id: '1' }] };
      return bump();
    },
  };
  return startCached(t, [subgraph('shop', sdl, root, settings)]);
}

const ID_TYPES = 'id_types = { "Mutation.bump(which:)" = "Item", "Target.which" = "Item" }';

test('`id_types` ties an argument or an input field to one entity, and its key is passed on as it is', async (t) => {
  const { purgedBy } = await startShop(t, KEYS['one key'], ID_TYPES);
  assert.deepEqual(await purgedBy('bump(which: "1") { id }', READS), ['first']);
  assert.deepEqual(await purgedBy('bumpAll(targets: [{ which: "1" }]) { id }', READS), ['first']);
});

for (const name of ['several keys', 'a compound key']) {
  test(`\`id_types\` purges the whole type of an entity with ${name}`, async (t) => {
    const { purgedBy } = await startShop(t, KEYS[name], ID_TYPES);
    assert.deepEqual(await purgedBy('bump(which: "sku-1") { id }', READS), ['first', 'second']);
  });
}

for (const [name, keys] of Object.entries(KEYS)) {
  test(`\`extensions.invalidate\` purges an entity with ${name}, and no other type`, async (t) => {
    const purged = await (await startShop(t, keys)).purgedBy('report { id }', READS);
    assert.ok(purged.includes('first') && !purged.includes('other'), purged.join());
    if (name === 'one key') assert.deepEqual(purged, ['first']);
  });
}

test('a relay id in an argument purges its node alone, though no id is translated', async (t) => {
  const relayId = (type, key) => Buffer.from(`${type}:${key}`).toString('base64');
  const books = [1, 2].map((key) => ({ __typename: 'Book', id: relayId('Book', key), likes: 0 }));
  const find = ({ id }) => books.find((book) => book.id === id);
  const sdl = `
    interface Node { id: ID! } type Book implements Node { id: ID! likes: Int! } type User implements Node { id: ID! }
    input LikeInput { target: ID! }
    type Query { node(id: ID!): Node } type Mutation { like(input: LikeInput!): User! }`;
  const like = ({ input }) => {
    find({ id: input.target }).likes += 1;
    return { id: relayId('User', 1) };
  };
  const { purgedBy } = await startCached(t, [service('library', sdl, { node: find, like }, 'ids = "relay"')], '[node]\nenabled = false');
  const [first, second] = books.map(({ id }) => `{ node(id: "${id}") { ... on Book { likes } } }`);
  assert.deepEqual(await purgedBy(`like(input: { target: "${books[0].id}" }) { id }`, { first, second }), ['first']);
});
