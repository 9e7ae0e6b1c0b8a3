// Array batches, through Apollo Client's BatchHttpLink.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { ApolloClient, InMemoryCache, gql } from '@apollo/client';
import { GraphQL17Alpha9Handler } from '@apollo/client/incremental';
import { BatchHttpLink } from '@apollo/client/link/batch-http';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { startBlog, userId } from './support/blog.mjs';

/** `sizes` has the number of operations in each request. */
function batchingClient(gateway, { before, batchMax } = {}) {
  const sizes = [];
  const countingFetch = (url, options) => {
    sizes.push(JSON.parse(options.body).length);
    return fetch(url, options);
  };
  // A batch leaves when it is full, so no test depends on the interval.
  const link = new BatchHttpLink({ uri: gateway.url, fetch: countingFetch, batchMax, batchInterval: 2000 });
  const client = new ApolloClient({ link: before?.concat(link) ?? link, cache: new InMemoryCache(), incrementalHandler: new GraphQL17Alpha9Handler() });
  const run = (text) => {
    const options = { fetchPolicy: 'no-cache', errorPolicy: 'all' };
    return text.startsWith('mutation') ? client.mutate({ mutation: gql(text), ...options }) : client.query({ query: gql(text), ...options });
  };
  return { run, sizes };
}

test('each operation gets its own result, and a refused one harms no other', async (t) => {
  const { gateway } = await startBlog(t);
  const { run, sizes } = batchingClient(gateway, { batchMax: 4 });
  const rename = `mutation { rename(id: "${userId('u2')}", name: "Bob") { name } }`;
  const [me, invalid, partial, renamed] = await Promise.all(['{ me { name postCount } }', '{ nothing }', '{ me { name broken } }', rename].map(run));
  assert.deepEqual(sizes, [4]);
  assert.deepEqual(me, { data: { me: { __typename: 'User', name: 'Ann', postCount: 3 } } });
  assert.equal(invalid.error.errors[0].extensions.code, 'GRAPHQL_VALIDATION_FAILED');
  assert.deepEqual([partial.data.me.name, partial.error.errors[0].path], ['Ann', ['me', 'broken']]);
  assert.equal(renamed.data.rename.name, 'Bob');
});

test('deferred and streamed fields come with the rest', async (t) => {
  const { gateway } = await startBlog(t);
  const { run, sizes } = batchingClient(gateway, { batchMax: 2 });
  const [deferred, streamed] = await Promise.all(['{ me { name ... @defer { postCount } } }', '{ latest @stream { title } }'].map(run));
  assert.deepEqual([sizes, deferred.data.me.postCount, streamed.data.latest.length], [[2], 3, 4]);
});

test('automatic persisted queries are registered by a second batch', async (t) => {
  const { gateway } = await startBlog(t);
  const before = new PersistedQueryLink({ sha256: (text) => createHash('sha256').update(text).digest('hex') });
  const { run, sizes } = batchingClient(gateway, { before, batchMax: 2 });
  for (const expected of [[2, 2], [2]]) {
    const [me, latest] = await Promise.all(['{ me { name } }', '{ latest { title } }'].map(run));
    assert.deepEqual([sizes.splice(0), me.data.me.name, latest.data.latest.length], [expected, 'Ann', 4]);
  }
});

test('a batch over the limit fails each of its operations with the cause', async (t) => {
  const { gateway } = await startBlog(t, { toml: '[limits]\nbatch_size = 1' });
  const { run } = batchingClient(gateway, { batchMax: 2 });
  for (const { error } of await Promise.all(['{ me { name } }', '{ latest { title } }'].map(run))) {
    assert.match(error.result[0].errors[0].message, /limits\.batch_size/);
  }
});
