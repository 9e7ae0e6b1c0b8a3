// Clients see only the stitched names, and the service only its own.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { globalId } from '../support/gateway.mjs';
import { base64, nodeAmong, startService } from './support/service.mjs';
import { assertRefused, errorCodes, serviceTable, stitch } from './support/stitch.mjs';

const sdl = `
  interface Node { id: ID! }
  interface Priced { cost: Int }
  enum Kind { TOOL TOY }
  scalar Money
  input Filter { kind: Kind maxCost: Money staffOnly: Boolean }
  type Item implements Node & Priced { id: ID! cost: Int label: String margin: Int audit: Audit }
  type Audit implements Node { id: ID! note: String }
  union Hit = Item | Audit
  type Query { node(id: ID!): Node search(filter: Filter): [Hit] item: Item debug: String }`;
const audit = { __typename: 'Audit', id: base64('Audit:9'), note: 'secret' };
const item = { __typename: 'Item', id: base64('Item:1'), cost: 5, label: 'Kettle', margin: 2, audit };

async function stitchShop(t, settings, hits = [item]) {
  const shop = await startService(t, sdl, { node: nodeAmong([item, audit]), search: () => hits, item });
  return { shop, gateway: await stitch(t, serviceTable('shop', shop, `ids = "relay"\n${settings}`)) };
}

test('rename applies to fragments, variable types, __typename and ids', async (t) => {
  const names = 'Item = "Product", Filter = "ProductFilter", Priced = "ForSale", "Query.search" = "find", "Item.label" = "title", "Filter.maxCost" = "budget"';
  const { shop, gateway } = await stitchShop(t, `rename = { ${names} }`);
  const id = globalId('shop', 'Product', 1);
  const query = `query ($filter: ProductFilter) { find(filter: $filter) { __typename ...Card ... on ForSale { cost } } }
    fragment Card on Product { id title label: cost }`;

  assert.deepEqual(await gateway.data(query, { filter: { budget: 9 } }), { find: [{ __typename: 'Product', id, title: 'Kettle', label: 5, cost: 5 }] });
  assert.deepEqual(await gateway.data(`{ node(id: "${id}") { __typename } }`), { node: { __typename: 'Product' } });
  assert.deepEqual(shop.calls, [['search', { filter: { maxCost: 9 } }], ['node', { id: item.id }]]);
  assert.deepEqual(errorCodes(await gateway.ask(`{ node(id: "${globalId('shop', 'Item', 1)}") { id } }`)), ['INVALID_ID']);
  await assertRefused(gateway, '{ item { label } }', /label/);
});

test("a prefix applies to all of a service's own types, unless one is renamed", async (t) => {
  const { shop, gateway } = await stitchShop(t, 'prefix = "Shop"\nrename = { Audit = "Inspection" }');
  const types = Object.keys((await gateway.printedSchema()).getTypeMap());
  const expected = ['Node', 'Query', 'ShopItem', 'ShopPriced', 'ShopKind', 'ShopFilter', 'ShopHit', 'Inspection'];
  assert.deepEqual(expected.filter((name) => !types.includes(name)), []);

  const query = 'query ($kind: ShopKind) { search(filter: { kind: $kind }) { __typename ... on ShopPriced { cost } ... on ShopItem { id audit { id } } } }';
  assert.deepEqual(await gateway.data(query, { kind: 'TOY' }), {
    search: [{ __typename: 'ShopItem', cost: 5, id: globalId('shop', 'ShopItem', 1), audit: { id: globalId('shop', 'Inspection', 9) } }],
  });
  assert.deepEqual(shop.calls, [['search', { filter: { kind: 'TOY' } }]]);
});

test('what is hidden cannot be reached', async (t) => {
  const { shop, gateway } = await stitchShop(t, 'hide = ["Audit", "Item.margin", "Query.debug", "Filter.staffOnly"]', [audit, item]);
  await assertRefused(gateway, '{ debug }', /debug/);
  await assertRefused(gateway, '{ item { margin } }', /margin/);
  await assertRefused(gateway, '{ item { audit { id } } }', /audit/);
  await assertRefused(gateway, '{ search { ... on Audit { note } } }', /Audit/);
  await assertRefused(gateway, 'query ($filter: Filter) { search(filter: $filter) { __typename } }', /staffOnly/, { filter: { staffOnly: true } });
  const byId = await gateway.ask(`{ node(id: "${globalId('shop', 'Audit', 9)}") { id } }`);
  assert.deepEqual([byId.data, errorCodes(byId)], [{ node: null }, ['INVALID_ID']]);
  assert.deepEqual(shop.requests, []);

  const inUnion = await gateway.ask('{ search { __typename ... on Node { id } } }');
  assert.deepEqual(inUnion.data.search, [null, { __typename: 'Item', id: globalId('shop', 'Item', 1) }]);
  assert.doesNotMatch(JSON.stringify(inUnion), /Audit/);
  assert.equal((await gateway.introspectedSchema()).getType('Audit'), undefined);
});

test('an opaque id of a hidden type gets nothing under the name of a visible one', async (t) => {
  const shop = await startService(t, sdl, { node: nodeAmong([item, audit]) });
  const gateway = await stitch(t, serviceTable('shop', shop, 'hide = ["Audit"]'));
  assert.deepEqual((await gateway.ask(`{ node(id: "${globalId('shop', 'Item', audit.id)}") { __typename id } }`)).data, { node: null });
});

test('refetchable = false keeps a hidden lookup for joins only', async (t) => {
  const shop = await startService(t, sdl, { item });
  const stock = await startService(t, 'type Item { id: ID! left: Int } type Query { stockOf(id: ID!): Item open: Boolean }', { stockOf: ({ id }) => ({ id, left: 3 }) });
  const gateway = await stitch(t, [
    serviceTable('shop', shop, 'ids = "relay"\nowns = ["Item"]\ntypes.Item.refetchable = false'),
    serviceTable('stock', stock, 'hide = ["Query.stockOf"]\ntypes.Item.lookup = "Query.stockOf(id:)"'),
  ].join(''));

  assert.deepEqual(await gateway.data('{ item { left } }'), { item: { left: 3 } });
  await assertRefused(gateway, '{ stockOf(id: "1") { left } }', /stockOf/);
  const byId = await gateway.ask(`{ node(id: "${globalId('shop', 'Item', 1)}") { ... on Item { left } } }`);
  assert.deepEqual([byId.data, errorCodes(byId)], [{ node: null }, ['INVALID_ID']]);
  assert.deepEqual(stock.calls, [['stockOf', { id: '1' }]]);
});

test('a renamed input field is renamed in defaults, and the service still gets its own name', async (t) => {
  const sdl = 'input Filter { q: String any: [Filter!] } type Query { count(filter: Filter! = { any: [{ q: "x" }] }): Int }';
  const search = await startService(t, sdl, { count: () => 1 });
  const gateway = await stitch(t, serviceTable('search', search, 'rename = { "Filter.q" = "text" }'));
  const [filter] = (await gateway.introspectedSchema()).getQueryType().getFields().count.args;
  assert.equal(JSON.stringify(filter.defaultValue), '{"any":[{"text":"x"}]}');
  await gateway.data('query ($filter: Filter) { count(filter: $filter) }');
  assert.deepEqual(search.calls, [['count', { filter: { any: [{ q: 'x' }] } }]]);
});
