// Untidy subgraphs that Apollo composes, and the gateway must too.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { buildSchema } from 'graphql';
import { composeWithApollo } from './support/references.mjs';
import { checkScenario } from './support/scenario.mjs';
import { v2 } from './support/sdl.mjs';
import { printTypes, runOnFiles, startScenario } from './support/stack.mjs';

const owner = 'type Query { item: Item } type Item @key(fields: "id") { id: ID! name: String weight: Int }';
const extension = (fields) => `extend type Item @key(fields: "id") { id: ID! @external ${fields} }`;
const named = (sdls) => Object.fromEntries(sdls.map((sdl, index) => [['north', 'south', 'east'][index], sdl]));

const federation1 = {
  'a key without quotes': ['type Query { item: Item } type Item @key(fields: id) { id: ID! }', extension('stock: Int')],
  'a key as a list': ['type Query { item: Item } type Item @key(fields: ["id", "sku"]) { id: ID! sku: ID! }', 'extend type Item @key(fields: "id sku") { id: ID! @external sku: ID! @external stock: Int }'],
  'an unused external field of another type': [owner, extension('weight: Float @external stock: Int')],
  'an unused external field that nobody has': [owner, extension('gone: Int @external stock: Int')],
  'an external field that only an interface uses': [owner, 'interface Named { name: String } extend type Query { named: Named } extend type Item implements Named @key(fields: "id") { id: ID! @external name: String @external }'],
  'an extension without a key': [owner, 'extend type Query { featured: Item } extend type Item { id: ID! @external }'],
  'a key with an external field of another entity': [owner, 'type Query { box: Box } type Box @key(fields: "item { name }") { item: Item! } extend type Item @key(fields: "id") { id: ID! @external name: String @external }'],
  '@external on a type': ['type Query { box: Box } type Box @external { width: Int }'],
  '@external on an extension': [owner, 'extend type Item @key(fields: "id") @external { id: ID! @external stock: Int }'],
  '@provides on a scalar': [owner, extension('stock: Int @provides(fields: "name")')],
  '@requires of a local field': ['type Query { box: Box } type Box { width: Int area: Int @requires(fields: "width") }'],
  '@requires on an interface': [
    owner,
    `interface Shipped { cost: Int @requires(fields: "weight") } extend type Query { shipped: Shipped }
     extend type Item implements Shipped @key(fields: "id") { id: ID! @external weight: Int @external cost: Int @requires(fields: "weight") }`,
  ],
};

const federation2 = {
  '@specifiedBy that differs': ['one', 'two'].map((name) => `scalar Date @specifiedBy(url: "https://example.com/${name}") type Query { ${name}: Date }`),
  "types with the names of Federation's directives": ['enum source { WEB } scalar link input policy { n: Int } type Query { from(policy: policy): source to: link }'],
  'a directive that only some define, with other arguments': ['directive @format(as: String!) on FIELD type Query { a: Int }', 'directive @format(pattern: String!) on FIELD type Query { b: Int }', 'type Query { c: Int }'],
  'a directive that only one defines, with an enum that differs': ['directive @as(role: Role) on FIELD enum Role { A B } type Query { a: Role }', 'enum Role { A C } type Query { b: Role }'],
  'an enum that is an input only in an argument that is left out': ['enum Size { S M } type Query { count(size: Size): Int @shareable a: Size }', 'enum Size { S L } type Query { count: Int @shareable b: Size }'],
  'an enum that is an input only in an overridden field': ['enum Size { S M } type Query { count(size: Size): Int a: Size }', 'enum Size { S L } type Query { count: Int @override(from: "north") b: Size }'],
  'a required, inaccessible argument of an inaccessible field': ['type Query { a: Int b(n: Int! @inaccessible): Int @inaccessible }'],
  'a required, inaccessible field of an inaccessible input': ['input Filter @inaccessible { n: Int! @inaccessible } type Query { a: Int b(filter: Filter): Int @inaccessible }'],
  'a key with a fragment': ['type Query { item: Item } type Item @key(fields: "... on Item { id }") { id: ID! }', 'type Item @key(fields: "id") { id: ID! stock: Int }'],
  'an interface object that only an inaccessible field returns': [
    'type Query { face: Face } interface Face @key(fields: "id", resolvable: false) { id: ID! } type Item implements Face @key(fields: "id") { id: ID! }',
    'type Face @interfaceObject @key(fields: "id") { id: ID! stars: Int } type Query { hidden: Face @inaccessible }',
  ],
};

const graphs = [
  ...Object.entries(federation1).map(([name, sdls]) => [`Federation 1, ${name}`, sdls]),
  ...Object.entries(federation2).map(([name, sdls]) => [name, sdls.map((sdl) => v2(sdl))]),
];
for (const [name, sdls] of graphs) {
  test(`composes as by Apollo: ${name}`, async () => {
    const { errors, apiSchema } = composeWithApollo(named(sdls));
    assert.equal(errors, undefined);
    const { code, stdout, stderr } = await runOnFiles('schema', named(sdls));
    assert.equal(code, 0, stderr);
    assert.equal(printTypes(stdout), printTypes(apiSchema));
    assert.doesNotMatch(stdout, /directive @(format|as)\b/);
  });
}

test('an input that is @oneOf in one subgraph is so for clients, with a warning', async () => {
  const subgraphs = named([v2('input By { id: ID name: String } type Query { a(by: By): Int }'), v2('directive @oneOf on INPUT_OBJECT input By @oneOf { id: ID name: String } type Query { b(by: By): Int }')]);
  assert.equal(composeWithApollo(subgraphs).errors, undefined);
  assert.ok(buildSchema((await runOnFiles('schema', subgraphs)).stdout).getType('By').isOneOf);
  assert.match((await runOnFiles('check', subgraphs)).stderr, /warning: .*@oneOf/);
});

test('a Federation 1 field that requires only its key is served where the object is', (t) =>
  checkScenario(t, 'requires its key', {
    subgraphs: named([owner, `extend type Query { offer: Item } ${extension('stock: Int @requires(fields: "id")')}`]),
    queries: ['{ item { stock } }'],
    spares: { north: ['{ offer { stock } }'] },
  }));

test('an @interfaceObject called Node adds its fields to the node types', async (t) => {
  const subgraphs = named([
    v2('interface Node @key(fields: "id") { id: ID! } type Query { item: Item! } type Item implements Node @key(fields: "id") { id: ID! }'),
    v2('type Query { liked: Node! } type Node @interfaceObject @key(fields: "id") { id: ID! likes: Int! }'),
  ]);
  const gateway = await startScenario(t, { subgraphs, data: { 'Item.likes': () => 3 } });
  const { item } = (await gateway.ask('{ item { id } }')).data;
  const answer = await gateway.ask('query ($id: ID!) { item { likes } liked { likes } node(id: $id) { likes } }', item);
  assert.deepEqual(answer, { data: { item: { likes: 3 }, liked: { likes: 3 }, node: { likes: 3 } } });
});
