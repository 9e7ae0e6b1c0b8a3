// Whatever an entity's key is made of, joins still work once it is a node type, and its id leads back to it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { globalId } from '../support/gateway.mjs';
import { v2 } from './support/sdl.mjs';
import { startScenario } from './support/stack.mjs';

const owns = (type) => `owns = ["${type}"]\ntypes.${type}.refetchable = true`;

async function assertRoundTrip(t, scenario, key) {
  const gateway = await startScenario(t, { ...scenario, data: { 'Query.one': () => ({ type: 'T', row: 1 }), ...scenario.data } });
  const id = globalId('a', 'T', key);
  const fields = { id, a: 'T1.a', b: 'T1.b' };
  assert.deepEqual(await gateway.ask('{ one { id a b } }'), { data: { one: fields } });
  assert.deepEqual(await gateway.ask('query($id: ID!) { node(id: $id) { id ... on T { a b } } }', { id }), { data: { node: fields } });
  assert.deepEqual(gateway.take('complaints'), []);
}

// The key, its fields, their values by row, and the key in the id of row 1.
const keys = {
  'a Float': ['k', 'k: Float!', { 'T.k': ({ row }) => row + 0.5 }, '1.5'],
  'an enum': ['k', 'k: Size!', { 'T.k': ({ row }) => ['S', 'M', 'L'][row] }, 'M'],
  'a custom scalar that is a string': ['k', 'k: Custom!', { 'T.k': ({ row }) => `${row}` }, '1'],
  'a Long': ['k', 'k: Long!', { 'T.k': ({ row }) => row }, '1'],
  'a field beside an id that is no key': ['k', 'k: ID! id: ID! @shareable', {}, 'T1.k'],
  'an id and more': ['n id', 'id: ID! n: Int!', { 'T.n': ({ row }) => row }, '{"id":"T1.id","n":1}'],
  'scalars of each kind': ['s n f on', 's: Size! n: Int! f: Float! on: Boolean!', { 'T.s': () => 'S', 'T.n': ({ row }) => row, 'T.f': () => 0.5, 'T.on': () => true }, '{"f":0.5,"n":1,"on":true,"s":"S"}'],
  'a null part': ['k part', 'k: ID! part: String', { 'T.part': () => null }, '{"k":"T1.k","part":null}'],
  'a list of objects': ['refs { n }', 'refs: [Ref!]!', { 'T.refs': ({ row }) => [{ type: 'Ref', row }], 'Ref.n': ({ row }) => row }, '{"refs":[{"n":1}]}'],
  'an object called id': ['id { n }', 'id: Ref!', { 'T.id': ({ row }) => ({ type: 'Ref', row }), 'Ref.n': ({ row }) => row }, '{"id":{"n":1}}'],
};

for (const [name, [key, fields, data, expected]] of Object.entries(keys)) {
  test(`a node whose key is ${name}`, (t) => {
    const sdl = (own) => `scalar Custom scalar Long enum Size { S M L } type Ref @shareable { n: Int! } type T @key(fields: "${key}") { ${fields} ${own}: String! }`;
    return assertRoundTrip(t, { subgraphs: { a: v2(`type Query { one: T } ${sdl('a')}`), b: v2(sdl('b')) }, settings: { a: owns('T') }, data }, expected);
  });
}

test('a node whose nested key another subgraph spells with other fields', (t) => {
  const subgraphs = {
    a: v2('type Query { one: T } type T @key(fields: "org { code }") { org: Org! a: String! } type Org @key(fields: "code") { code: ID! }'),
    orgs: v2('type Org @key(fields: "code") @key(fields: "slug") { code: ID! slug: ID! }'),
    b: v2('type T @key(fields: "org { slug }") { org: Org! b: String! } type Org @key(fields: "slug") { slug: ID! }'),
  };
  return assertRoundTrip(t, { subgraphs, settings: { a: owns('T') }, data: { 'T.org': ({ row }) => ({ type: 'Org', row }) } }, '{"org":{"code":"Org1.code"}}');
});

test('a join keeps the JSON type of a custom scalar key', async (t) => {
  const sdl = (own) => `scalar Serial type T @key(fields: "k") { k: Serial! ${own}: String! }`;
  const gateway = await startScenario(t, {
    subgraphs: { a: v2(`type Query { one: T } ${sdl('a')}`), b: v2(sdl('b')) },
    settings: { a: owns('T') },
    data: { 'Query.one': () => ({ type: 'T', row: 1 }), 'T.k': ({ row }) => row },
  });
  assert.deepEqual(await gateway.ask('{ one { id b } }'), { data: { one: { id: globalId('a', 'T', 1), b: 'T1.b' } } });
});
