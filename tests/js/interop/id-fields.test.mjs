// Services whose id field has another name or type than `id: ID!`, and clients that want another name for it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { buildSchema } from 'graphql';
import { globalId } from '../support/gateway.mjs';
import { base64, nodeAmong, startService } from './support/service.mjs';
import { assertRefused, errorCodes, serviceTable, stitch, stitchWithInit } from './support/stitch.mjs';

const fieldTypes = (schema, type) => Object.fromEntries(Object.values(schema.getType(type).getFields()).map(({ name, type }) => [name, String(type)]));

/** A service in PostGraphile's shape: the root is a node too, rows keep their own `id`, and payloads lead back to the root. */
function startPostGraphile(t, idField) {
  const sdl = `
    interface Node { ${idField}: ID! }
    type Post implements Node { ${idField}: ID! id: Int! title: String }
    type Query implements Node { ${idField}: ID! query: Query! node(${idField}: ID!): Node post(${idField}: ID!): Post postById(id: Int!): Post }
    input DeletePostInput { ${idField}: ID! }
    type DeletePostPayload { post: Post deletedPostId: ID query: Query }
    type Mutation { deletePost(input: DeletePostInput!): DeletePostPayload }`;
  const post = { __typename: 'Post', [idField]: postKey, id: 7, title: 'Tides' };
  const node = nodeAmong([post], idField);
  const root = { [idField]: 'query', node, post: node, postById: ({ id }) => (id === 7 ? post : null) };
  // Names that begin with two underscores fail today's schema validation.
  return startService(t, buildSchema(sdl, { assumeValid: true }), Object.assign(root, { query: root, deletePost: () => ({ post, deletedPostId: postKey, query: root }) }));
}
const postKey = base64('["posts",7]');
const postId = globalId('blog', 'Post', postKey);

for (const idField of ['nodeId', 'globalId', '_id', '__id']) {
  test(`${idField} is found from the Node interface, and the row's id becomes localId`, async (t) => {
    const blog = await startPostGraphile(t, idField);
    const gateway = await stitch(t, serviceTable('blog', blog));
    for (const schema of [await gateway.printedSchema(), await gateway.introspectedSchema()]) {
      assert.deepEqual(fieldTypes(schema, 'Post'), { id: 'ID!', localId: 'Int!', title: 'String' });
    }
    const post = { id: postId, localId: 7 };
    assert.deepEqual(await gateway.data(`{ node(id: "${postId}") { id ... on Post { localId } } }`), { node: post });
    assert.deepEqual(blog.calls, [['node', { [idField]: postKey }]]);
    assert.deepEqual(await gateway.data('{ query { postById(id: 7) { id localId } } }'), { query: { postById: post } });
  });
}

for (const idField of ['nodeId', '__id']) {
  test(`init configures PostGraphile with ${idField}`, async (t) => {
    const gateway = await stitchWithInit(t, { blog: await startPostGraphile(t, idField) });
    assert.deepEqual(await gateway.data(`{ node(id: "${postId}") { id ... on Post { title } } }`), { node: { id: postId, title: 'Tides' } });
  });
}

test("PostGraphile's payload: a deleted id, and a query that reaches other services", async (t) => {
  const blog = await startPostGraphile(t, 'nodeId');
  const clock = await startService(t, 'type Query { year: Int }', { year: 2024 });
  const settings = 'rename = { "Post.id" = "rowId" }\nid_types = { "DeletePostPayload.deletedPostId" = "Post" }';
  const gateway = await stitch(t, serviceTable('blog', blog, settings) + serviceTable('clock', clock));
  const mutation = 'mutation ($input: DeletePostInput!) { deletePost(input: $input) { deletedPostId post { rowId } query { __typename year } } }';
  assert.deepEqual(await gateway.data(mutation, { input: { nodeId: postId } }), {
    deletePost: { deletedPostId: postId, post: { rowId: 7 }, query: { __typename: 'Query', year: 2024 } },
  });
  assert.deepEqual(blog.calls, [['deletePost', { input: { nodeId: postKey } }]]);
});

const uuid = '0b0e6c1e-7c1d-4f0a-9a55-3d2f1c0b9e11';
const idTypes = [
  { type: 'GlobalID', ids: 'relay', own: base64('Item:5'), key: 5 },
  { type: 'UUID', ids: 'local', own: uuid, key: uuid },
  { type: 'Int', ids: 'local', own: 5, key: 5 },
  { type: 'String', ids: 'local', own: '005', key: '005' },
];
for (const { type, ids, own, key } of idTypes) {
  test(`an id of type ${type} is an ID to clients, and goes back in its own JSON type`, async (t) => {
    const item = { __typename: 'Item', id: own };
    const sdl = `scalar GlobalID scalar UUID
      interface Node { id: ${type}! }
      type Item implements Node { id: ${type}! }
      input Filter { among: [${type}!] }
      type Query { node(key: ${type}!): Node item(id: ${type}!): Item items(filter: Filter): [Item] }`;
    const store = await startService(t, sdl, { node: ({ key }) => (key === own ? item : null), item: nodeAmong([item]), items: () => [item] });
    const typed = 'id_types = { "Query.item(id:)" = "Item", "Filter.among" = "Item" }';
    const gateway = await stitch(t, serviceTable('store', store, `ids = "${ids}"\n${typed}`));
    const id = globalId('store', 'Item', key);

    assert.deepEqual(fieldTypes(await gateway.printedSchema(), 'Item'), { id: 'ID!' });
    assert.deepEqual(await gateway.data(`{ node(id: "${id}") { id } }`), { node: { id } });
    assert.deepEqual(await gateway.data(`{ item(id: "${id}") { id } }`), { item: { id } });
    assert.deepEqual(await gateway.data('query ($id: ID!) { item(id: $id) { id } }', { id }, { 'cache-control': 'no-cache' }), { item: { id } });
    assert.deepEqual(await gateway.data('query ($filter: Filter) { items(filter: $filter) { id } }', { filter: { among: [id] } }), { items: [{ id }] });
    assert.deepEqual(store.calls, [['node', { key: own }], ['item', { id: own }], ['item', { id: own }], ['items', { filter: { among: [own] } }]]);
  });
}

test('a key that is no Int never reaches a service that wants one, nor spoils its batch', async (t) => {
  const sdl = 'interface Node { id: Int! } type Item implements Node { id: Int! } type Query { node(id: Int!): Node }';
  const store = await startService(t, sdl, { node: ({ id }) => ({ __typename: 'Item', id }) });
  const gateway = await stitch(t, serviceTable('store', store));
  const ids = ['five', '5', '99999999999'].map((key) => globalId('store', 'Item', key));
  const answer = await gateway.ask('query ($ids: [ID!]!) { nodes(ids: $ids) { id } }', { ids });
  assert.deepEqual(answer.data, { nodes: [null, { id: ids[1] }, null] });
  assert.deepEqual(errorCodes(answer), ['INVALID_ID', 'INVALID_ID']);
  assert.deepEqual(store.calls, [['node', { id: 5 }]]);
});

test('id_field names the key of a service without a Node interface, and of one of its types', async (t) => {
  const sdl = `type Maker { _id: ID! name: String } type Part { sku: String! id: Int maker: Maker }
    type Query { maker(_id: ID!): Maker part(sku: String!): Part }`;
  const maker = { _id: 'm1', name: 'Acme' };
  const parts = await startService(t, sdl, { maker: () => maker, part: ({ sku }) => ({ sku, id: 3, maker }) });
  const settings = `id_field = "_id"
    types.Maker = { lookup = "Query.maker(_id:)" }
    types.Part = { lookup = "Query.part(sku:)", id_field = "sku" }`;
  const gateway = await stitch(t, serviceTable('parts', parts, settings));
  const [partId, makerId] = [globalId('parts', 'Part', 'B-12'), globalId('parts', 'Maker', 'm1')];
  assert.deepEqual(await gateway.data(`{ node(id: "${partId}") { id ... on Part { localId maker { id } } } }`), { node: { id: partId, localId: 3, maker: { id: makerId } } });
  assert.deepEqual(await gateway.data(`{ maker(_id: "${makerId}") { name } }`), { maker: { name: 'Acme' } });
  assert.deepEqual(parts.calls, [['part', { sku: 'B-12' }], ['maker', { _id: 'm1' }]]);
});

test('node.id_field gives the global id another name, and leaves id as it was', async (t) => {
  const kettle = { id: '5', title: 'Kettle' };
  const shop = await startService(t, 'type Product { id: ID! title: String } type Query { product(id: ID!): Product }', { product: nodeAmong([kettle]) });
  const blog = await startPostGraphile(t, 'nodeId');
  const toml = `[node]\nid_field = "globalId"\n${serviceTable('shop', shop, 'types.Product.lookup = "Query.product(id:)"')}${serviceTable('blog', blog)}`;
  const gateway = await stitch(t, toml);
  const product = { id: '5', globalId: globalId('shop', 'Product', 5) };

  const schema = await gateway.printedSchema();
  assert.deepEqual(fieldTypes(schema, 'Node'), { globalId: 'ID!' });
  assert.deepEqual(fieldTypes(schema, 'Post'), { globalId: 'ID!', id: 'Int!', title: 'String' });
  assert.deepEqual(await gateway.data('{ product(id: "5") { id globalId } postById(id: 7) { id globalId } }'), { product, postById: { id: 7, globalId: postId } });
  assert.deepEqual(await gateway.data(`{ node(id: "${product.globalId}") { globalId ... on Product { id } } }`), { node: product });
  await assertRefused(gateway, `{ node(id: "${postId}") { id } }`, /\bid\b/);
});
