// Hasura's two endpoints: lower-case root types on both, `node` on the Relay one, and primary-key fields on the other.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { globalId } from '../support/gateway.mjs';
import { base64, nodeAmong, startService } from './support/service.mjs';
import { serviceTable, stitch, stitchWithInit } from './support/stitch.mjs';

const roots = 'schema { query: query_root mutation: mutation_root subscription: subscription_root }';

test('the Relay endpoint, as init configures it', async (t) => {
  const author = { __typename: 'author', id: base64('[1, "public", "author", 8]'), name: 'Ann' };
  const sdl = `${roots}
    interface Node { id: ID! }
    type author implements Node { id: ID! name: String! }
    type query_root { node(id: ID!): Node }
    type mutation_root { update_author_by_pk(id: Int!, name: String!): author }
    type subscription_root { node(id: ID!): Node }`;
  const db = await startService(t, sdl, { node: nodeAmong([author]), update_author_by_pk: ({ name }) => Object.assign(author, { name }) });
  const gateway = await stitchWithInit(t, { db });
  const id = globalId('db', 'author', author.id);
  const read = () => gateway.data(`{ __typename ... on Query { node(id: "${id}") { id ... on author { name } } } }`);

  assert.deepEqual(await read(), { __typename: 'Query', node: { id, name: 'Ann' } });
  assert.deepEqual(await gateway.data('mutation { __typename update_author_by_pk(id: 8, name: "Anna") { name } }'), {
    __typename: 'Mutation',
    update_author_by_pk: { name: 'Anna' },
  });
  assert.equal((await read()).node.name, 'Anna');
  assert.equal((await gateway.printedSchema()).getType('query_root'), undefined);
});

const uuid = '0b0e6c1e-7c1d-4f0a-9a55-3d2f1c0b9e11';
function startPlainEndpoint(t) {
  const sdl = `${roots}
    scalar uuid scalar bigint
    type author { id: Int! name: String! }
    type article { id: uuid! author_id: Int! }
    type event { id: bigint! }
    type query_root { author_by_pk(id: Int!): author article_by_pk(id: uuid!): article event_by_pk(id: bigint!): event }
    type mutation_root { delete_author_by_pk(id: Int!): author }
    type subscription_root { author_by_pk(id: Int!): author }`;
  const author = ({ id }) => ({ id, name: 'Ann' });
  return startService(t, sdl, { author_by_pk: author, delete_author_by_pk: author, article_by_pk: ({ id }) => ({ id, author_id: 8 }), event_by_pk: ({ id }) => ({ id }) });
}

test('the plain endpoint, with primary-key fields as lookups', async (t) => {
  const db = await startPlainEndpoint(t);
  const settings = `rename = { author = "Author" }
    types.author = { lookup = "query_root.author_by_pk(id:)", key_format = "int" }
    types.article = { lookup = "query_root.article_by_pk(id:)", key_format = "uuid" }
    id_types = { "article.author_id" = "author", "mutation_root.delete_author_by_pk(id:)" = "author" }
    [links."article.author"]
    to = "Author"
    from = "author_id"`;
  const gateway = await stitch(t, serviceTable('db', db, settings));
  const id = globalId('db', 'Author', 8);
  assert.deepEqual(await gateway.data(`{ node(id: "${globalId('db', 'article', uuid)}") { ... on article { author_id author { id name } } } }`), {
    node: { author_id: id, author: { id, name: 'Ann' } },
  });
  await gateway.data('mutation ($id: ID!) { delete_author_by_pk(id: $id) { id } }', { id });
  assert.deepEqual(db.calls, [['article_by_pk', { id: uuid }], ['author_by_pk', { id: 8 }], ['delete_author_by_pk', { id: 8 }]]);
});

test('init proposes the primary-key fields as lookups', async (t) => {
  const gateway = await stitchWithInit(t, { db: await startPlainEndpoint(t) });
  const ids = [globalId('db', 'author', 8), globalId('db', 'article', uuid), globalId('db', 'event', 9)];
  assert.deepEqual(await gateway.data('query ($ids: [ID!]!) { nodes(ids: $ids) { id } }', { ids }), { nodes: ids.map((id) => ({ id })) });
});
