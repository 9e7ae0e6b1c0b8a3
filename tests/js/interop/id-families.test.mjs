// Each family of servers spells ids its own way. The gateway must hand every id back to its service byte for byte.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { globalId } from '../support/gateway.mjs';
import { base64, nodeAmong, startService } from './support/service.mjs';
import { serviceTable, stitch, stitchWithInit } from './support/stitch.mjs';

const sdl = `
  interface Node { id: ID! }
  type Product implements Node { id: ID! title: String }
  type Query { node(id: ID!): Node products: [Product!]! }
  type Mutation { retitle(id: ID!, title: String!): Product }`;

// Not UTF-8, with a colon, a line break and a zero among its bytes.
const guid = Buffer.from('ff3a0a00fbfe4c3a80c0d1e2f3a4b5c6', 'hex');
const withGuid = (head) => Buffer.concat([Buffer.from(head), guid]).toString('base64');
const opaque = (own) => ({ ids: 'local', own, global: globalId('shop', 'Product', own) });
const families = {
  'Shopify': opaque('gid://shopify/Product/123'),
  'Shopify, with parameters': opaque('gid://shopify/Product/123?inventory_item_id=4'),
  'Hasura': opaque(base64('[1, "public", "product", 1]')),
  'PostGraphile': opaque(base64('["products",1]')),
  'graphql-ruby, UniqueWithinType': opaque(base64('Product-12')),
  'graphql-ruby, Rails GlobalID': opaque(Buffer.from('gid://app/Product/12').toString('base64url')),
  'graphql-ruby, with the line break of Base64.encode64': opaque(`${base64('Product-12')}\n`),
  'Type-id as plain text': opaque('Product-12'),
  'GitHub, legacy': opaque(base64('07:Product12')),
  'Hot Chocolate 13': opaque(base64('Product\ni12')),
  'Hot Chocolate 14, GUID key': { ids: 'relay', own: withGuid('Product:'), global: withGuid('shop:Product:') },
  'Absinthe, key with colons': { ids: 'relay', own: base64('Product:eu:é:1'), global: globalId('shop', 'Product', 'eu:é:1') },
  'Written for this gateway': { ids: 'global', own: globalId('shop', 'Product', 1), global: globalId('shop', 'Product', 1) },
};

function startShop(t, own) {
  const product = { __typename: 'Product', id: own, title: 'Kettle' };
  const node = nodeAmong([product]);
  return startService(t, sdl, { node, products: [product], retitle: ({ id, title }) => Object.assign(node({ id }), { title }) });
}

for (const [family, { ids, own, global: id }] of Object.entries(families)) {
  test(`${family}: an id goes out, comes back and purges`, async (t) => {
    const shop = await startShop(t, own);
    const gateway = await stitch(t, serviceTable('shop', shop, `ids = "${ids}"`));
    const read = () => gateway.data('query ($id: ID!) { node(id: $id) { id ... on Product { title } } }', { id });

    assert.deepEqual(await gateway.data('{ products { id } }'), { products: [{ id }] });
    assert.deepEqual([await read(), await read()], Array(2).fill({ node: { id, title: 'Kettle' } }));
    await gateway.data('mutation ($id: ID!) { retitle(id: $id, title: "Pot") { title } }', { id });
    assert.deepEqual(await read(), { node: { id, title: 'Pot' } });
    assert.deepEqual(shop.calls, [['node', { id: own }], ['retitle', { id: own, title: 'Pot' }], ['node', { id: own }]]);
  });

  test(`${family}: init takes the ids for ${ids} ones`, async (t) => {
    const gateway = await stitchWithInit(t, { shop: await startShop(t, own) });
    assert.deepEqual(await gateway.data('query ($id: ID!) { products { id } node(id: $id) { id } }', { id }), { products: [{ id }], node: { id } });
  });
}

test('init takes ids that it cannot see for opaque ones', async (t) => {
  const { own, global: id } = families.Shopify;
  const shop = await startService(t, sdl, { products: [], node: nodeAmong([{ __typename: 'Product', id: own }]) });
  const gateway = await stitchWithInit(t, { shop });
  assert.deepEqual(await gateway.data('query ($id: ID!) { node(id: $id) { id } }', { id }), { node: { id } });
});

for (const field of ['node(id: ID!): Node', 'nodes(ids: [ID!]!): [Node]!']) {
  test(`an old id answered with a newer one, by ${field}`, async (t) => {
    const product = { __typename: 'Product', id: 'P_new', title: 'Kettle' };
    const shop = await startService(t, sdl.replace('node(id: ID!): Node', field), {
      node: () => product,
      nodes: ({ ids }) => ids.map(() => product),
      retitle: ({ title }) => Object.assign(product, { title }),
    });
    const gateway = await stitch(t, serviceTable('shop', shop));
    const [oldId, newId] = ['P_old', 'P_new'].map((key) => globalId('shop', 'Product', key));
    const read = () => gateway.data(`{ node(id: "${oldId}") { id ... on Product { title } } }`);

    assert.deepEqual(await read(), { node: { id: newId, title: 'Kettle' } });
    await gateway.data(`mutation { retitle(id: "${newId}", title: "Pot") { id } }`);
    assert.deepEqual(await read(), { node: { id: newId, title: 'Pot' } }, 'a mutation by the new id purges a read by the old one');
  });
}

test('max_batch keeps within the 50 ids that Hot Chocolate takes in one nodes field', async (t) => {
  const shop = await startService(t, sdl.replace('node(id: ID!): Node', 'nodes(ids: [ID!]!): [Node]!'), {
    nodes: ({ ids }) => ids.map((id) => ({ __typename: 'Product', id })),
  });
  const gateway = await stitch(t, serviceTable('shop', shop, 'ids = "relay"\nmax_batch = 50'));
  const ids = Array.from({ length: 70 }, (_, key) => globalId('shop', 'Product', key));
  assert.deepEqual(await gateway.data('query ($ids: [ID!]!) { nodes(ids: $ids) { id } }', { ids }), { nodes: ids.map((id) => ({ id })) });
  assert.deepEqual(shop.calls.map(([, args]) => args.ids.length).sort(), [20, 50]);
});

test("serve warns once when a service's ids contradict its setting", async (t) => {
  const gateway = await stitch(t, serviceTable('shop', await startShop(t, 'gid://shopify/Product/123'), 'ids = "relay"'));
  for (const alias of ['a', 'b', 'c']) await gateway.ask(`{ ${alias}: products { id } }`);
  await gateway.stop();
  assert.equal(gateway.log.filter((line) => /WARN/.test(line) && /shop/.test(line) && /`ids`/.test(line)).length, 1, gateway.log.join('\n'));
});
