// Subgraphs as teams write them: not every object can be found by every route, so the route decides the answer.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { graphql, parse } from 'graphql';
import { v2 } from './support/sdl.mjs';
import { PLAIN_ROUTER, startStack } from './support/stack.mjs';

/** Takes `{ name: [sdl, resolvers] }`. Each answer comes with the names of the subgraphs that were asked. */
async function start(t, subgraphs, version = v2) {
  const asked = [];
  const services = Object.entries(subgraphs).map(([name, [sdl, resolvers]]) => {
    const schema = buildSubgraphSchema({ typeDefs: parse(version(sdl)), resolvers });
    const answer = ({ query, variables }) => {
      asked.push(name);
      return graphql({ schema, source: query, variableValues: variables });
    };
    return { name, answer };
  });
  const gateway = await startStack(t, services, PLAIN_ROUTER);
  return async (query) => {
    asked.length = 0;
    return { ...(await gateway.ask(query)), asked: [...asked] };
  };
}

const fail = () => {
  throw new Error('forbidden');
};

const media = (book, marks = '') => [
  `interface Media @key(fields: "id") { id: ID! title: String }
   type Book implements Media ${marks} @key(fields: "id") { id: ID! title: String pages: Int! }`,
  { Media: { __resolveReference: ({ id }) => book && { id, ...book }, __resolveType: () => 'Book' } },
];
const stars = [
  `type Query { top: [Media] recent: [Dated] } interface Dated { id: ID! } type Review implements Dated { id: ID! }
   type Media implements Dated @key(fields: "id") @interfaceObject { id: ID! stars: Int }`,
  { Query: { top: () => [{ id: '1', stars: 5 }], recent: () => [{ __typename: 'Media', id: '1', stars: 5 }, { __typename: 'Review', id: '2' }] } },
];

test("an entity interface's resolver gives the type and the fields in one request", async (t) => {
  const ask = await start(t, { media: media({ title: 'Dune', pages: 412 }), stars });
  const top = [{ __typename: 'Book', title: 'Dune', pages: 412 }];
  assert.deepEqual(await ask('{ top { __typename title ... on Book { pages } } }'), { data: { top }, asked: ['stars', 'media'] });
});

test("an error in an implementation's field has that field's path", async (t) => {
  const ask = await start(t, { media: media({ pages: fail }), stars });
  const { data, errors } = await ask('{ top { ... on Book { length: pages } } }');
  assert.deepEqual([data, errors.map(({ path }) => path)], [{ top: [null] }, [['top', 0, 'length']]]);
});

test('an interface object that the interface does not know keeps its own fields', async (t) => {
  const ask = await start(t, { media: media(null), stars });
  assert.deepEqual((await ask('{ top { stars title } }')).data, { top: [{ stars: 5, title: null }] });
});

test('an interface object can be the value of another interface', async (t) => {
  const ask = await start(t, { media: media({ title: 'Dune' }), stars });
  assert.deepEqual(await ask('{ recent { id } }'), { data: { recent: [{ id: '1' }, { id: '2' }] }, asked: ['stars'] });
  const recent = [{ __typename: 'Book', stars: 5, title: 'Dune' }, { __typename: 'Review' }];
  assert.deepEqual((await ask('{ recent { __typename ... on Media { stars title } } }')).data, { recent });
});

test('a shared field comes from the subgraph that has all that is selected below it', async (t) => {
  const roots = 'type Query { me: User @shareable } type Mutation { join: User @shareable }';
  const subgraph = (field) => {
    const user = () => ({ id: '1', [field]: 3 });
    return [`${roots} type User @key(fields: "id") { id: ID! ${field}: Int }`, { Query: { me: user }, Mutation: { join: user } }];
  };
  const ask = await start(t, { a: subgraph('age'), b: subgraph('cart') });
  assert.deepEqual(await ask('{ me { cart } }'), { data: { me: { cart: 3 } }, asked: ['b'] });
  assert.deepEqual(await ask('{ me { age } }'), { data: { me: { age: 3 } }, asked: ['a'] });
  assert.deepEqual(await ask('mutation { join { cart } }'), { data: { join: { cart: 3 } }, asked: ['b'] });
});

test('a key that fails costs nothing to a query that does not select it', async (t) => {
  const ask = await start(t, {
    a: ['type Query { users: [User!]! } type User @key(fields: "email") { email: String! name: String }', { Query: { users: () => [{ email: fail, name: 'Ann' }] } }],
  });
  assert.deepEqual(await ask('{ users { name } }'), { data: { users: [{ name: 'Ann' }] }, asked: ['a', 'a'] });
  const { data, asked } = await ask('{ users { email } }');
  assert.deepEqual({ data, asked }, { data: null, asked: ['a'] });
});

test('a non-null requirement that no subgraph has is not sent as null', async (t) => {
  const item = (fields) => `type Item @key(fields: "id") { id: ID! ${fields} }`;
  const ask = await start(t, {
    a: [`type Query { item: Item } ${item('')}`, { Query: { item: () => ({ id: '1' }) } }],
    b: [item('weight: Int!'), { Item: { __resolveReference: () => null } }],
    c: [item('weight: Int! @external postage: Int @requires(fields: "weight")'), { Item: { postage: ({ weight }) => weight * 2 } }],
  });
  assert.deepEqual(await ask('{ item { postage } }'), { data: { item: { postage: null } }, asked: ['a', 'b'] });
});

test('a key that cannot be null is preferred', async (t) => {
  const item = (field) => `type Item @key(fields: "id") @key(fields: "sku") { id: ID sku: ID! ${field} }`;
  const ask = await start(t, {
    a: [`type Query { item: Item } ${item('')}`, { Query: { item: () => ({ id: null, sku: 's' }) } }],
    b: [item('size: Int'), { Item: { size: () => 2 } }],
  });
  assert.deepEqual((await ask('{ item { size } }')).data, { item: { size: 2 } });
});

test('an inaccessible implementation shows no field of the interface', async (t) => {
  const ask = await start(t, { media: media({ title: 'Dune' }, '@inaccessible'), stars });
  assert.deepEqual((await ask('{ top { title } }')).data, { top: [null] });
});

test('a requirement that is provided needs no way back into the subgraph', async (t) => {
  const ask = await start(t, {
    a: ['type Item @key(fields: "id") { id: ID! weight: Int @shareable }', {}],
    b: [
      `type Query { item: Item @provides(fields: "weight") }
       type Item @key(fields: "id", resolvable: false) { id: ID! weight: Int @external postage: Int @requires(fields: "weight") }`,
      { Query: { item: () => ({ id: '1', weight: 2 }) }, Item: { postage: ({ weight }) => weight * 2 } },
    ],
  });
  assert.deepEqual(await ask('{ item { postage } }'), { data: { item: { postage: 4 } }, asked: ['b'] });
});

test('requirements may nest deeply, one through the other', async (t) => {
  const link = (fields) => `type Link @key(fields: "id") { id: ID! ${fields} }`;
  const ask = await start(t, {
    a: [
      `type Query { first: Link } ${link('next: Link b: Int @external a: Int @requires(fields: "next { next { b } }")')}`,
      { Query: { first: () => ({ id: 0 }) }, Link: { next: ({ id }) => ({ id: Number(id) + 1 }), a: ({ next }) => next.next.b } },
    ],
    b: [link('next: Link @external c: Int @external b: Int @requires(fields: "next { next { next { c } } }")'), { Link: { b: ({ next }) => next.next.next.c } }],
    c: [link('c: Int'), { Link: { c: ({ id }) => Number(id) } }],
  });
  assert.deepEqual((await ask('{ first { a } }')).data, { first: { a: 5 } });
});

test('Federation 1 leaves a second key external', async (t) => {
  const ask = await start(
    t,
    {
      a: ['type Query { item: Item } type Item @key(fields: "id") @key(fields: "sku") { id: ID! sku: ID! @external }', { Query: { item: () => ({ id: '1' }) } }],
      b: ['type Item @key(fields: "id") { id: ID! sku: ID! }', { Item: { sku: () => 's' } }],
    },
    (sdl) => sdl,
  );
  assert.deepEqual((await ask('{ item { sku } }')).data, { item: { sku: 's' } });
});
