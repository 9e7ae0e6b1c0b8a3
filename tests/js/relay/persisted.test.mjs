// Persisted queries: relay-compiler's manifest, and Apollo's automatic registration.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ApolloClient, HttpLink, InMemoryCache, gql } from '@apollo/client';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { runCommand } from '../support/gateway.mjs';
import { postId, startBlog, userId } from './support/blog.mjs';
import { compile, relayClient } from './support/relay.mjs';
import { openSocket, subscribe } from './support/subscribers.mjs';
import { until } from './support/until.mjs';

const MANIFEST = {
  'any/opaque id': 'query Name($id: ID!) { node(id: $id) { ... on User { name } } }',
  rename: 'mutation Rename($id: ID!) { rename(id: $id, name: "Anna") { name } }',
  changes: 'subscription Changes { postChanged { id } }',
};
const ME = '{ me { name } }';
const ANN = { data: { me: { name: 'Ann' } } };

const sha256 = (text) => createHash('sha256').update(text).digest('hex');
const byHash = (sha256Hash) => ({ extensions: { persistedQuery: { version: 1, sha256Hash } } });
const manifestPath = (gateway) => join(gateway.folder, 'persisted.json');

const start = (t, settings = '') =>
  startBlog(t, { toml: `[persisted_queries]\nmanifest = "persisted.json"\n${settings}`, files: { 'persisted.json': JSON.stringify(MANIFEST) } });

function get(gateway, request) {
  const parameters = Object.entries(request).map(([key, value]) => [key, typeof value === 'string' ? value : JSON.stringify(value)]);
  return fetch(`${gateway.url}?${new URLSearchParams(parameters)}`);
}

const post = async (gateway, request) => (await gateway.post(request)).json();

const transports = {
  GET: async (_, gateway, request) => (await get(gateway, request)).json(),
  POST: (_, gateway, request) => post(gateway, request),
  // By hand, because the graphql-ws client will not send a payload that has no `query`.
  async WebSocket(t, gateway, request) {
    const socket = await openSocket(t, gateway);
    socket.send(JSON.stringify({ type: 'subscribe', id: '1', payload: request }));
    const { type, payload } = JSON.parse((await once(socket, 'message'))[0]);
    return type === 'error' ? { errors: payload } : payload;
  },
};

const spellings = {
  doc_id: (id) => ({ doc_id: id }),
  documentId: (id) => ({ documentId: id }),
  id: (id) => ({ id }),
  'extensions.persistedQuery': byHash,
  'doc_id beside a null query': (id) => ({ doc_id: id, query: null }),
  'doc_id beside an empty query': (id) => ({ doc_id: id, query: '' }),
};

for (const [transport, send] of Object.entries(transports)) {
  test(`${transport} finds a document by each spelling of its id`, async (t) => {
    const { gateway } = await start(t);
    for (const [name, spell] of Object.entries(spellings)) {
      const request = { ...spell('any/opaque id'), variables: { id: userId('u2') } };
      // A URL has no way to say null.
      if (transport === 'GET' && request.query === null) continue;
      assert.deepEqual(await send(t, gateway, request), { data: { node: { name: 'Bo' } } }, name);
    }
    assert.equal((await send(t, gateway, { doc_id: 'unknown' })).errors[0].extensions.code, 'PERSISTED_QUERY_NOT_FOUND');
  });

  test(`${transport} runs nothing outside the manifest when \`only\` is set`, async (t) => {
    const { gateway, people } = await start(t, 'only = true');
    const outsiders = [{ query: ME }, { query: ME, ...byHash(sha256(ME)) }, byHash(sha256(ME)), { query: ME, doc_id: 'unknown' }];
    for (const request of outsiders) {
      const { data, errors } = await send(t, gateway, request);
      assert.equal(data, undefined);
      assert.match(errors[0].extensions.code, /^PERSISTED_QUERY_/);
    }
    assert.deepEqual(people.requests, []);

    const known = { doc_id: 'any/opaque id', variables: { id: userId('u2') } };
    assert.equal((await send(t, gateway, known)).data.node.name, 'Bo');
    assert.equal((await send(t, gateway, { ...known, query: ME })).data?.me, undefined);
  });
}

test('a persisted mutation runs by POST, and not by GET', async (t) => {
  const { gateway, people } = await start(t);
  const request = { doc_id: 'rename', variables: { id: userId('u1') } };
  assert.equal((await get(gateway, request)).status, 405);
  assert.deepEqual(people.requests, []);
  assert.deepEqual(await post(gateway, request), { data: { rename: { name: 'Anna' } } });
});

for (const client of ['graphql-ws', 'graphql-sse']) {
  test(`${client} subscribes by a persisted id`, async (t) => {
    const { gateway, feeds, allPosts } = await start(t, 'only = true');
    const seen = subscribe(t, client, gateway, { doc_id: 'changes', query: '' });
    (await until(() => feeds[0])).push(allPosts[0]);
    assert.deepEqual(await until(() => seen.results[0]), { data: { postChanged: { id: postId('p1') } } });
  });
}

test("relay-compiler's manifest is picked up while the gateway runs", async (t) => {
  const { gateway } = await start(t, 'only = true');
  const { artifacts, folder } = await compile(gateway, ['query AppQuery { me { name postCount } }'], {
    config: { persistConfig: { file: 'persisted.json' } },
    files: { 'persisted.json': '{}' },
  });
  const { id, text } = artifacts.AppQuery.params;
  assert.equal(text, null);
  writeFileSync(manifestPath(gateway), readFileSync(join(folder, 'persisted.json')));
  await until(async () => (await post(gateway, { doc_id: id })).data);

  const query = relayClient(t, gateway, artifacts).execute('AppQuery');
  await query.done;
  assert.deepEqual(query.read(), { me: { name: 'Ann', postCount: 3 } });
  assert.equal((await post(gateway, { doc_id: 'rename' })).errors[0].extensions.code, 'PERSISTED_QUERY_NOT_FOUND');
});

test('an id that gets a new text is not answered from the cache', async (t) => {
  const { gateway } = await start(t);
  for (const field of ['name', 'postCount']) {
    writeFileSync(`${manifestPath(gateway)}.new`, JSON.stringify({ me: `{ me { ${field} } }` }));
    renameSync(`${manifestPath(gateway)}.new`, manifestPath(gateway));
    await until(async () => (await post(gateway, { doc_id: 'me' })).data?.me[field]);
  }
});

test('a manifest that stops being JSON is reported, and the last good one stays', async (t) => {
  const { gateway } = await start(t);
  const logged = gateway.log.length;
  writeFileSync(manifestPath(gateway), '{"half');
  await until(() => gateway.log.slice(logged).some((line) => line.includes('persisted.json')));
  assert.equal((await post(gateway, { doc_id: 'any/opaque id', variables: { id: userId('u2') } })).data.node.name, 'Bo');
});

test('`check` names each persisted operation that the schema does not support', async (t) => {
  const { gateway } = await start(t);
  assert.equal((await runCommand(['check'], gateway.folder)).code, 0);

  writeFileSync(manifestPath(gateway), JSON.stringify({ ...MANIFEST, 'old-app': '{ me { nickname } }', 'cut-off': '{ me {' }));
  const { code, stdout, stderr } = await runCommand(['check'], gateway.folder);
  assert.equal(code, 1);
  for (const expected of [/old-app/, /nickname/, /cut-off/]) assert.match(stdout + stderr, expected);
});

test('Apollo Client registers a query once, then sends only its hash', async (t) => {
  const { gateway } = await startBlog(t);
  const sent = [];
  const http = new HttpLink({
    uri: gateway.url,
    fetch(url, options) {
      sent.push(options.method);
      return fetch(url, options);
    },
  });
  const link = new PersistedQueryLink({ sha256, useGETForHashedQueries: true }).concat(http);
  const client = new ApolloClient({ link, cache: new InMemoryCache() });
  for (let round = 0; round < 2; round++) {
    assert.equal((await client.query({ query: gql(ME), fetchPolicy: 'no-cache' })).data.me.name, 'Ann');
  }
  assert.deepEqual(sent, ['GET', 'POST', 'GET']);
});

test('a query is not registered under the hash of another', async (t) => {
  const { gateway } = await startBlog(t);
  assert.equal((await post(gateway, { query: '{ users { name } }', ...byHash(sha256(ME)) })).data, undefined);
  assert.equal((await post(gateway, byHash(sha256(ME)))).errors[0].message, 'PersistedQueryNotFound');
  assert.deepEqual(await post(gateway, { query: ME, ...byHash(sha256(ME)) }), ANN);
  assert.deepEqual(await post(gateway, byHash(sha256(ME))), ANN);
});

test('registered queries are forgotten once they outgrow `persisted_cache_size`', async (t) => {
  const { gateway } = await startBlog(t, { toml: '[limits]\npersisted_cache_size = "16KiB"' });
  const queries = Array.from({ length: 200 }, (_, index) => `${ME} # ${index} ${'.'.repeat(1000)}`);
  for (const query of queries) assert.deepEqual(await post(gateway, { query, ...byHash(sha256(query)) }), ANN);
  await until(async () => (await post(gateway, byHash(sha256(queries[0])))).errors);
});

test('nothing is registered when `automatic` is off', async (t) => {
  const { gateway } = await start(t, 'automatic = false');
  await post(gateway, { query: ME, ...byHash(sha256(ME)) });
  assert.match((await post(gateway, byHash(sha256(ME)))).errors[0].extensions.code, /^PERSISTED_QUERY_/);
  assert.deepEqual(await post(gateway, { query: ME }), ANN);
});
