import assert from 'node:assert/strict';
import { test } from 'node:test';
import { buildSchema } from 'graphql';
import { globalId, runCommand } from '../support/gateway.mjs';
import { v2 } from './support/sdl.mjs';
import { runOnFiles, startScenario } from './support/stack.mjs';

const numbered = ({ row }) => `${row}`;

const shop = {
  subgraphs: {
    accounts: v2(`
      interface Node { id: ID! } type Query { users: [User!]! user(id: ID!): User sessions: [Session!]! }
      type User implements Node @key(fields: "id") { id: ID! name: String! } type Org implements Node @key(fields: "id") { id: ID! title: String! }
      type Session @key(fields: "id") { id: ID! token: String! }`),
    catalog: v2(`
      type Query { products: [Product!]! offers: [Offer!]! bins: [Bin!]! }
      type Product @key(fields: "upc") { upc: String! price: Int! } type Bin @key(fields: "number") { number: Int! label: String! }
      type Offer @key(fields: "sku org { id }") { sku: String! org: Org! terms: String! } type Org @key(fields: "id") { id: ID! }`),
    reviews: v2(`
      type Query { critics: [User!]! }
      type User @key(fields: "id") { id: ID! name: String! @external greeting: String! @requires(fields: "name") follows(user: ID!): String! likes: Product! }
      type Product @key(fields: "upc") { upc: String! stars: Int! } type Org @key(fields: "id") { id: ID! }
      type Offer @key(fields: "org { id } sku") { sku: String! org: Org! verdict: String! }`),
  },
  settings: {
    accounts: 'owns = ["User", "Org"]',
    catalog: 'owns = ["Product", "Offer"]\ntypes = { Product.refetchable = true, Offer.refetchable = true, Bin.refetchable = true }',
  },
  data: {
    'User.id': numbered,
    'Org.id': numbered,
    'Session.id': numbered,
    'Product.upc': ({ row }) => `u:${row}`,
    'Product.price': ({ row }) => 10 + row,
    'Product.stars': ({ row }) => 1 + row,
    'Bin.number': ({ row }) => 7 + row,
    'Offer.sku': ({ row }) => ['a', 'b "é"', 'c'][row],
    'Offer.org': () => ({ type: 'Org', row: 1 }),
    'User.likes': ({ row }) => ({ type: 'Product', row }),
    'User.follows': ({ args }) => args.user,
    'Query.user': ({ args }) => ({ type: 'User', row: Number(args.id) }),
    ...Object.fromEntries(
      Object.entries({ users: 'User', critics: 'User', sessions: 'Session', products: 'Product', offers: 'Offer', bins: 'Bin' })
        .map(([field, type]) => [`Query.${field}`, () => [0, 1].map((row) => ({ type, row }))]),
    ),
  },
};

const user = (key) => globalId('accounts', 'User', key);
const product = (row) => globalId('catalog', 'Product', `u:${row}`);
const offer = (key) => globalId('catalog', 'Offer', key);

test('entities as node types', async (t) => {
  const gateway = await startScenario(t, shop);
  const data = async (query, variables) => {
    const answer = await gateway.ask(query, variables);
    assert.deepEqual([answer.errors, gateway.take('complaints')], [undefined, []]);
    return answer.data;
  };
  const node = async (id, selections) => (await data(`query($id: ID!) { node(id: $id) { ${selections} } }`, { id })).node;

  await t.test('an object has one id, whichever subgraph returns it', async () => {
    const ids = [{ id: user(0) }, { id: user(1) }];
    assert.deepEqual(await data('{ users { id } critics { id } }'), { users: ids, critics: ids });
  });

  await t.test('node(id:) gathers fields from each subgraph, required ones too', async () => {
    assert.deepEqual(await node(user(1), '__typename id ... on User { name greeting likes { id upc price } }'), {
      __typename: 'User', id: user(1), name: 'User1.name', greeting: 'User1.greeting', likes: { id: product(1), upc: 'u:1', price: 11 },
    });
  });

  await t.test('a refetchable entity gets an id from its key', async () => {
    assert.deepEqual(await data('{ products { id upc } }'), { products: [0, 1].map((row) => ({ id: product(row), upc: `u:${row}` })) });
    assert.deepEqual(await node(product(2), 'id ... on Product { upc price stars }'), { id: product(2), upc: 'u:2', price: 12, stars: 3 });
  });

  await t.test('an Int key goes back to the subgraph as a number', async () => {
    const id = globalId('catalog', 'Bin', 8);
    assert.equal((await data('{ bins { id } }')).bins[1].id, id);
    assert.deepEqual(await node(id, '... on Bin { number label }'), { number: 8, label: 'Bin1.label' });
  });

  await t.test('a compound key is compact JSON with sorted keys', async () => {
    const ids = [offer('{"org":{"id":"1"},"sku":"a"}'), offer('{"org":{"id":"1"},"sku":"b \\"é\\""}')];
    assert.deepEqual(await data('{ offers { id } }'), { offers: ids.map((id) => ({ id })) });
    assert.deepEqual(await node(ids[1], 'id ... on Offer { terms verdict org { id title } }'), {
      id: ids[1], terms: 'Offer1.terms', verdict: 'Offer1.verdict', org: { id: globalId('accounts', 'Org', 1), title: 'Org1.title' },
    });
  });

  await t.test('nodes(ids:) answers by position', async () => {
    const ids = [product(1), user(2), product(0), user(2)];
    const { nodes } = await data('query($ids: [ID!]!) { nodes(ids: $ids) { id ... on User { name } ... on Product { stars } } }', { ids });
    assert.deepEqual(nodes, [{ stars: 2 }, { name: 'User2.name' }, { stars: 1 }, { name: 'User2.name' }].map((fields, index) => ({ id: ids[index], ...fields })));
  });

  await t.test('a global id in an argument reaches the subgraph as its key', async () => {
    assert.deepEqual(await data('query($a: ID!, $b: ID!) { user(id: $a) { name follows(user: $b) } }', { a: user(1), b: user(2) }), { user: { name: 'User1.name', follows: '2' } });
  });

  await t.test('a key that the owner does not know is null', async () => {
    assert.deepEqual(await gateway.ask('query($id: ID!) { node(id: $id) { id } }', { id: user(9) }), { data: { node: null } });
    gateway.take('complaints');
  });

  await t.test('an entity that is no node type keeps its own id', async () => {
    assert.deepEqual(await data('{ sessions { id } }'), { sessions: [{ id: '0' }, { id: '1' }] });
  });

  const unroutable = {
    'an entity that is no node type': globalId('accounts', 'Session', 1),
    'a subgraph that is not the owner': globalId('reviews', 'User', 1),
    'an Int key that is no number': globalId('catalog', 'Bin', 'seven'),
    'a compound key that is not JSON': offer('a'),
    'a compound key that lacks a part': offer('{"sku":"a"}'),
    // A subgraph would take the extra part for a required field, or for the type to load.
    'a compound key with an extra part': offer('{"org":{"id":"1"},"sku":"a","terms":"free"}'),
    'a compound key that names a type': offer('{"__typename":"Bin","org":{"id":"1"},"sku":"a"}'),
    'a compound key with an object for a scalar': offer('{"org":{"id":"1"},"sku":{"not":"a"}}'),
    // A second spelling would give one object two ids, and a cache entry that no purge finds.
    'a compound key in another order': offer('{"sku":"a","org":{"id":"1"}}'),
    'a compound key with spaces': offer('{"org": {"id": "1"}, "sku": "a"}'),
  };
  for (const [name, id] of Object.entries(unroutable)) {
    await t.test(`node(id:) refuses ${name}`, async () => {
      gateway.take('requests');
      const answer = await gateway.ask('query($id: ID!) { node(id: $id) { id } }', { id });
      const traces = [gateway.take('requests'), gateway.take('complaints')];
      assert.deepEqual([answer.data, answer.errors?.map(({ extensions }) => extensions.code), ...traces], [{ node: null }, ['INVALID_ID'], [], []]);
    });
  }

  await t.test('the schema has the node types implement Node, and no other entity', async () => {
    const schema = buildSchema((await runCommand(['schema'], gateway.folder)).stdout);
    assert.deepEqual(schema.getPossibleTypes(schema.getType('Node')).map(String).sort(), ['Bin', 'Offer', 'Org', 'Product', 'User']);
  });

  await t.test('check names the entities that cannot be fetched by id', async () => {
    const { code, stdout, stderr } = await runCommand(['check'], gateway.folder);
    assert.equal(code, 0);
    assert.match(stdout + stderr, /Session[^]*refetchable|refetchable[^]*Session/);
  });
});

test('a node has its id in a subgraph that knows it by another key', async (t) => {
  const gateway = await startScenario(t, {
    subgraphs: {
      owner: v2('interface Node { id: ID! } type User implements Node @key(fields: "id") @key(fields: "email") { id: ID! email: String! }'),
      mail: v2('type Query { sender: User! } type User @key(fields: "email") { email: String! unread: String! }'),
    },
    settings: { owner: 'owns = ["User"]' },
    data: { 'User.id': numbered, 'Query.sender': () => ({ type: 'User', row: 2 }) },
  });
  const id = globalId('owner', 'User', 2);
  assert.deepEqual(await gateway.ask('query($id: ID!) { sender { id } node(id: $id) { ... on User { unread } } }', { id }), {
    data: { sender: { id }, node: { unread: 'User2.unread' } },
  });
});

test('a node behind an interface object has the id of its own type', async (t) => {
  const gateway = await startScenario(t, {
    subgraphs: {
      media: v2(`
        interface Node { id: ID! } interface Media @key(fields: "id") { id: ID! }
        type Book implements Node & Media @key(fields: "id") { id: ID! } type Film implements Node & Media @key(fields: "id") { id: ID! }`),
      reviews: v2('type Query { top: [Media!]! } type Media @key(fields: "id") @interfaceObject { id: ID! verdict: String! }'),
    },
    data: { 'Query.top': () => [{ type: 'Film', row: 0 }, { type: 'Book', row: 1 }] },
  });
  const ids = [globalId('media', 'Film', 'Film0.id'), globalId('media', 'Book', 'Book1.id')];
  assert.deepEqual(await gateway.ask('query($id: ID!) { top { id } node(id: $id) { ... on Media { verdict } } }', { id: ids[1] }), {
    data: { top: ids.map((id) => ({ id })), node: { verdict: 'Book1.verdict' } },
  });
});

test("the gateway's node field takes the place of a subgraph's", async (t) => {
  const gateway = await startScenario(t, {
    subgraphs: { a: v2('interface Node { id: ID! } type Query { node(id: ID!): Node } type User implements Node @key(fields: "id") { id: ID! name: String! }') },
    data: { 'User.id': numbered, 'Query.node': ({ args }) => ({ type: 'User', row: Number(args.id) }) },
  });
  const id = globalId('a', 'User', 1);
  assert.deepEqual(await gateway.ask('query($id: ID!) { node(id: $id) { id ... on User { name } } }', { id }), { data: { node: { id, name: 'User1.name' } } });
});

test('a node type in two subgraphs needs an owner', async () => {
  const sdl = (field) => v2(`interface Node { id: ID! } type Query { ${field}: User } type User implements Node @key(fields: "id") { id: ID! }`);
  const { code, stdout, stderr } = await runOnFiles('check', { a: sdl('a'), b: sdl('b') }, '');
  assert.equal(code, 1);
  assert.match(stdout + stderr, /User[^]*owns/);
});
