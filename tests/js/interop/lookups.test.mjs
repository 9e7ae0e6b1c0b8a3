// Which field fetches a node, and which id it is given.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { globalId } from '../support/gateway.mjs';
import { base64, nodeAmong, startService } from './support/service.mjs';
import { serviceTable, stitch, stitchWithInit } from './support/stitch.mjs';

const nodeTypes = 'interface Node { id: ID! } type User implements Node { id: ID! name: String }';
const ann = { __typename: 'User', id: base64('User:1'), name: 'Ann' };

const otherNodes = {
  'that filters by something else': ['nodes(tags: [String!], first: Int): [Node]', 'rename = { "Query.nodes" = "tagged" }'],
  'that is hidden': ['nodes(ids: [ID!]!): [Node]', 'hide = ["Query.nodes"]'],
};
for (const [name, [field, setting]] of Object.entries(otherNodes)) {
  test(`node is used in place of a nodes ${name}`, async (t) => {
    const users = await startService(t, `${nodeTypes} type Query { node(id: ID!): Node ${field} }`, { node: nodeAmong([ann]), nodes: () => [] });
    const gateway = await stitch(t, serviceTable('users', users, `ids = "relay"\n${setting}`));
    assert.deepEqual(await gateway.data(`{ node(id: "${globalId('users', 'User', 1)}") { ... on User { name } } }`), { node: { name: 'Ann' } });
    assert.deepEqual(users.calls, [['node', { id: ann.id }]]);
  });
}

test('a lookup that three types share takes the ids of each', async (t) => {
  const types = ['Book', 'Film', 'Song'];
  const sdl = `interface Work { id: ID! } ${types.map((type) => `type ${type} implements Work { id: ID! }`).join(' ')} type Query { work(id: ID!): Work }`;
  const works = await startService(t, sdl, { work: ({ id }) => ({ __typename: types[id], id }) });
  const gateway = await stitch(t, serviceTable('works', works, types.map((type) => `types.${type}.lookup = "Query.work(id:)"`).join('\n')));
  for (const id of types.map((type, key) => globalId('works', type, key))) {
    assert.deepEqual(await gateway.data(`{ work(id: "${id}") { id } }`), { work: { id } });
  }
});

for (const [setting, name] of [['prefix = "Crm"', 'CrmUser'], ['rename = { User = "Account" }', 'Account']]) {
  test(`with ${setting} on the owner, another Relay service keeps the owner's spelling of ids`, async (t) => {
    const users = await startService(t, `${nodeTypes} type Query { node(id: ID!): Node }`, { node: nodeAmong([ann]) });
    const sdl = 'type Post { authorId: ID editorId: ID } type Query { post(by: ID): Post }';
    const blog = await startService(t, sdl, { post: () => ({ authorId: ann.id, editorId: ann.id }) });
    const typed = `ids = "relay"\nid_types = { "Post.authorId" = "${name}" }\n[links."Post.author"]\nto = "${name}"\nfrom = "authorId"`;
    const gateway = await stitch(t, serviceTable('users', users, `ids = "relay"\n${setting}`) + serviceTable('blog', blog, typed));
    const id = globalId('users', name, 1);
    assert.deepEqual(await gateway.data(`{ post(by: "${id}") { authorId editorId author { name } } }`), { post: { authorId: id, editorId: id, author: { name: 'Ann' } } });
    assert.deepEqual(blog.calls, [['post', { by: ann.id }]]);
  });
}

test('init gives bare keys to a type of a Relay service that is no Node', async (t) => {
  const sdl = `${nodeTypes} type Tag { id: ID! } type Query { node(id: ID!): Node me: User tag(id: ID!): Tag }`;
  const gateway = await stitchWithInit(t, { blog: await startService(t, sdl, { me: ann, tag: nodeAmong([{ id: '5' }]) }) });
  const id = globalId('blog', 'Tag', 5);
  assert.deepEqual(await gateway.data(`{ node(id: "${id}") { id } }`), { node: { id } });
});

test("a further field of a service's Node can be selected on the interface", async (t) => {
  const sdl = 'interface Node { id: ID! name: String } type User implements Node { id: ID! name: String } type Query { node(id: ID!): Node }';
  const users = await startService(t, sdl, { node: nodeAmong([ann]) });
  const shop = await startService(t, 'type Item { id: ID! name: String } type Query { item(id: ID!): Item }', { item: ({ id }) => ({ id, name: 'Kettle' }) });
  const gateway = await stitch(t, serviceTable('users', users, 'ids = "relay"') + serviceTable('shop', shop, 'types.Item.lookup = "Query.item(id:)"'));
  const ids = [globalId('users', 'User', 1), globalId('shop', 'Item', 2)];
  assert.deepEqual(await gateway.data('query ($ids: [ID!]!) { nodes(ids: $ids) { name } }', { ids }), { nodes: [{ name: 'Ann' }, { name: 'Kettle' }] });
});
