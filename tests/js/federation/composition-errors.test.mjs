import assert from 'node:assert/strict';
import { test } from 'node:test';
import { composeWithApollo } from './support/references.mjs';
import { v2 } from './support/sdl.mjs';
import { runOnFiles } from './support/stack.mjs';

const all = 'type Query { all: [Item] }';
const item = (fields = '', key = 'id') => `type Item @key(fields: "${key}") { ${key}: ID! ${fields} }`;
const face = 'type Query { all: [Face] } interface Face @key(fields: "id") { id: ID! } type Item implements Face @key(fields: "id") { id: ID! }';

// What the message must name, then the subgraphs north, south and east.
const faults = {
  'a field behind a key that nobody can give': [['Item.price', 'south'], all + item(), item('price: Int', 'sku')],
  'a field behind a key that cannot be resolved': [['Item.price', 'south'], all + item(), 'type Item @key(fields: "id", resolvable: false) { id: ID! price: Int }'],
  'a field behind a key that only its own subgraph can give': [['Item.price'], all + item('sku: ID! @external label: ID @requires(fields: "sku")'), item('price: Int', 'sku')],
  'a field of a value type that one path cannot reach': [['Box.depth'], 'type Query { a: Box } type Box @shareable { width: Int }', 'type Query { b: Box } type Box @shareable { width: Int depth: Int }'],
  'a field that only some paths provide': [
    ['Item.name'],
    `type Query { rich: [Item] @provides(fields: "name") poor: [Item] } ${item('name: String @external')}`,
    'type Item @key(fields: "id", resolvable: false) { id: ID! name: String @shareable }',
  ],
  'a requirement that cannot be reached': [['Item.tax'], all + item('price: Int @external tax: Int @requires(fields: "price")'), item('price: Int', 'sku')],
  'a field that only an inaccessible detour would reach': [['Item.price'], all + item(), 'type Query { hidden: [Item] @inaccessible } type Item { price: Int }'],
  'a field of a shared mutation that would have to run twice': [
    ['Payload'],
    'type Query { ok: Int } type Mutation { add: Payload @shareable } type Payload { left: Int }',
    'type Mutation { add: Payload @shareable } type Payload { right: Int }',
  ],
  'a field that is shareable in neither subgraph': [['Item.name', 'north', 'south'], all + item('name: String'), item('name: String')],
  'a field that is shareable in one subgraph only': [['Item.name', 'south'], all + item('name: String @shareable'), item('name: String')],
  'a root field that is not shareable': [['Query.all', 'north', 'south'], all + item(), all + item()],
  'a value type that is not shareable': [['Box.width'], 'type Query { a: Box } type Box { width: Int }', 'type Query { b: Box } type Box { width: Int }'],
  'a field in a block that @shareable does not cover': [
    ['Item.name'],
    `${all} type Item @key(fields: "id") @shareable { id: ID! } extend type Item { name: String }`,
    item('name: String @shareable'),
  ],
  'field types that differ': [['Item.size', 'north', 'south'], all + item('size: Int @shareable'), item('size: String @shareable')],
  'a list in one subgraph only': [['Item.size'], all + item('size: Int @shareable'), item('size: [Int] @shareable')],
  'an external field of another type': [['Item.size'], all + item('size: Int'), item('size: String @external big: Int @requires(fields: "size")')],
  'an external field that nobody resolves': [['Item.size'], all + item(), item('size: Int @external big: Int @requires(fields: "size")')],
  'one name for an object and an enum': [['Size', 'north', 'south'], 'type Query { a: Size } type Size { n: Int }', 'type Query { b: Size } enum Size { S }'],
  'an enum that is input and output, and differs': [['Size'], 'type Query { a(size: Size): Size } enum Size { S M }', 'type Query { b: Size } enum Size { S L }'],
  'an input enum with no value in common': [['Size'], 'type Query { a(size: Size): Int } enum Size { S }', 'type Query { b(size: Size): Int } enum Size { L }'],
  'a required input field that one subgraph lacks': [['Filter.max'], 'type Query { a(f: Filter): Int } input Filter { min: Int max: Int! }', 'type Query { b(f: Filter): Int } input Filter { min: Int }'],
  'a required argument that one subgraph lacks': [['Query.find', 'text'], 'type Query { find(text: String!): Int @shareable }', 'type Query { find: Int @shareable }'],
  'argument types that differ': [['Query.find', 'text'], 'type Query { find(text: String): Int @shareable }', 'type Query { find(text: Int): Int @shareable }'],
  'defaults that differ': [['Query.find', 'limit'], 'type Query { find(limit: Int = 1): Int @shareable }', 'type Query { find(limit: Int = 2): Int @shareable }'],
  'an interface field that an implementation lacks': [
    ['Item', 'colour'],
    'type Query { all: [Face] } interface Face { id: ID! } type Item implements Face { id: ID! }',
    'interface Face { colour: String } type Other implements Face { id: ID! colour: String }',
  ],
  'a key that names no field': [['Item', 'nope'], `${all} type Item @key(fields: "nope") { id: ID! }`],
  'a key that does not parse': [['Item'], `${all} type Item @key(fields: "id {") { id: ID! }`],
  'a key on an object without its fields': [['Item', 'box'], `${all} type Item @key(fields: "box") { box: Box } type Box { n: Int }`],
  'a requirement that names no field': [['Item.tax', 'nope'], all + item('tax: Int @requires(fields: "nope")')],
  'a provided field that does not exist': [['Query.all', 'nope'], `type Query { all: [Item] @provides(fields: "nope") } ${item()}`],
  'an override from the subgraph itself': [['Item.name'], all + item('name: String @override(from: "north")')],
  'two subgraphs that override one field from each other': [['Item.name'], all + item('name: String @override(from: "south")'), item('name: String @override(from: "north")')],
  'two overrides of one field': [['Item.name'], all + item('name: String'), item('name: String @override(from: "north")'), item('name: String @override(from: "north")')],
  'an inaccessible type that a field returns': [['Box'], 'type Query { box: Box } type Box @inaccessible { n: Int }'],
  'a type with only inaccessible fields': [['Box'], 'type Query { box: Box } type Box { n: Int @inaccessible }'],
  'an inaccessible argument that is required': [['Query.find', 'text'], 'type Query { find(text: String! @inaccessible): Int }'],
  'an inaccessible enum value as a default': [['BIG'], 'type Query { find(size: Size = BIG): Int } enum Size { SMALL BIG @inaccessible }'],
  'an inaccessible field that an interface needs': [['Item', 'name'], 'type Query { all: [Face] } interface Face { name: String } type Item implements Face { id: ID name: String @inaccessible }'],
  'an interface object without an interface': [['Item'], `${all} type Item @key(fields: "id") @interfaceObject { id: ID! }`],
  'an interface object whose types nobody can tell': [
    ['Face'],
    'type Query { all: [Face] } interface Face { id: ID! } type Item implements Face @key(fields: "id") { id: ID! }',
    'type Query { some: [Face] } type Face @key(fields: "id") @interfaceObject { id: ID! stars: Int }',
  ],
  'two interface objects for one object in one subgraph': [
    ['Face', 'Rated'],
    'type Query { all: [Item] } interface Face @key(fields: "id") { id: ID! } interface Rated @key(fields: "id") { id: ID! } type Item implements Face & Rated @key(fields: "id") { id: ID! }',
    'type Face @key(fields: "id") @interfaceObject { id: ID! price: Int } type Rated @key(fields: "id") @interfaceObject { id: ID! stars: Int }',
  ],
  'an entity interface that lacks an implementation': [['Face', 'Other'], face, 'interface Face { id: ID! } type Other implements Face @key(fields: "id") { id: ID! }'],
};

const named = (sdls) => Object.fromEntries(sdls.map((sdl, index) => [['north', 'south', 'east'][index], sdl]));

async function assertRefused(subgraphs, words) {
  const { code, stdout, stderr } = await runOnFiles('check', subgraphs);
  assert.equal(code, 1, stdout + stderr);
  for (const word of words) assert.ok((stdout + stderr).includes(word), `"${word}" is missing from:\n${stdout}${stderr}`);
}

for (const [name, [words, ...sdls]] of Object.entries(faults)) {
  test(`refused, as by Apollo: ${name}`, async () => {
    const subgraphs = named(sdls.map((sdl) => v2(sdl)));
    assert.ok(composeWithApollo(subgraphs).errors, 'Apollo refuses it');
    await assertRefused(subgraphs, words);
  });
}

test('requirements that go in a circle are refused', () =>
  assertRefused(named([v2(all + item('y: Int @external x: Int @requires(fields: "y")')), v2(item('x: Int @external y: Int @requires(fields: "x")'))]), ['Item.']));

test('every conflict is reported at once', () =>
  assertRefused(named([v2(all + item('name: String size: Int @shareable')), v2(item('name: String size: String @shareable'))]), ['Item.name', 'Item.size']));

const federation = (rest) => `extend schema @link(url: "https://specs.apollo.dev/federation/v2.9" ${rest})`;

// Apollo's router enforces each of these. A gateway that ignored one would serve what it is meant to withhold, or wrong values.
const unenforced = {
  '@authenticated on a field': ['authenticated', v2('type Query { me: String @authenticated }', ['@authenticated'])],
  '@authenticated on a type': ['authenticated', v2('type Query { me: Me } type Me @authenticated { n: Int }', ['@authenticated'])],
  '@authenticated on a type extension': ['authenticated', v2('type Query { me: Me } type Me { n: Int } extend type Me @authenticated', ['@authenticated'])],
  '@authenticated on an enum': ['authenticated', v2('type Query { role: Role } enum Role @authenticated { A }', ['@authenticated'])],
  '@authenticated on a scalar': ['authenticated', v2('type Query { pin: Pin } scalar Pin @authenticated', ['@authenticated'])],
  '@authenticated under another name': ['authenticated', v2('type Query { me: String @signedIn }', [{ name: '@authenticated', as: '@signedIn' }])],
  '@authenticated under the namespace': ['authenticated', `${federation('')} type Query { me: String @federation__authenticated }`],
  '@authenticated under another namespace': ['authenticated', `${federation('as: "fed"')} type Query { me: String @fed__authenticated }`],
  '@requiresScopes': ['requiresScopes', v2('type Query { me: String @requiresScopes(scopes: [["read"]]) }', ['@requiresScopes'])],
  '@policy': ['policy', v2('type Query { me: String @policy(policies: [["owner"]]) }', ['@policy'])],
  '@context and @fromContext': [
    'ontext',
    v2(`type Query { shop: Shop } type Shop @context(name: "shop") { unit: String item: Item } ${item('price(unit: String @fromContext(field: "$shop { unit }")): Int')}`, ['@key', '@context', '@fromContext']),
  ],
  '@cost': ['cost', v2('type Query { me: String @cost(weight: 5) }', ['@cost'])],
  '@listSize': ['listSize', v2('type Query { all: [String] @listSize(assumedSize: 5) }', ['@listSize'])],
  'a progressive @override': ['label', v2('type Query { me: String @override(from: "south", label: "percent(10)") }'), v2('type Query { me: String }')],
};

for (const [name, [word, ...sdls]] of Object.entries(unenforced)) {
  test(`refused, because it is not enforced: ${name}`, async () => {
    assert.equal(composeWithApollo(named(sdls)).errors, undefined);
    await assertRefused(named(sdls), [word, 'north']);
  });
}

for (const purpose of ['SECURITY', 'EXECUTION']) {
  test(`an unknown specification that is linked for ${purpose} is refused`, () => {
    const sdl = `extend schema @link(url: "https://example.com/guard/v1.0", for: ${purpose}, import: ["@guard"]) directive @guard on FIELD_DEFINITION type Query { me: String @guard }`;
    return assertRefused({ north: v2(sdl) }, ['guard', 'north']);
  });
}

test('a feature that is imported without a list is refused too', () =>
  assertRefused({ north: `${federation('import: { name: "@authenticated", as: "@signedIn" }')} type Query { me: String @signedIn }` }, ['authenticated', 'north']));

test('a directive of a later Federation is refused', () =>
  assertRefused({ north: v2('type Query { me: String @novel }', ['@novel'], '2.99') }, ['novel', 'north']));

test('a feature that is imported but not used is no error', async () => {
  const { code, stderr } = await runOnFiles('check', { north: v2('type Query { me: String }', ['@authenticated', '@policy', '@context']) });
  assert.equal(code, 0, stderr);
});
