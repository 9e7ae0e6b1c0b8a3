// The manifest that Apollo's generator writes, with the link that sends its ids.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { ApolloClient, HttpLink, InMemoryCache, gql } from '@apollo/client';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { generatePersistedQueryIdsFromManifest } from '@apollo/persisted-query-lists';
import { folderWith, runCommand } from '../support/gateway.mjs';
import { startBlog, userId } from './support/blog.mjs';

const GENERATOR = fileURLToPath(new URL('node_modules/.bin/generate-persisted-query-manifest', import.meta.url));
const ME = 'query Me { me { ...Counts name } } fragment Counts on User { postCount }';
const RENAME = 'mutation Rename($id: ID!) { rename(id: $id, name: "Anna") { name } }';

async function generate(settings) {
  const config = `module.exports = { documents: '*.graphql', output: 'manifest.json', ${settings} };`;
  const folder = folderWith({ 'me.graphql': ME, 'rename.graphql': RENAME, 'config.cjs': config });
  await promisify(execFile)(GENERATOR, ['--config', 'config.cjs'], { cwd: folder });
  return readFileSync(join(folder, 'manifest.json'), 'utf8');
}

const ids = { hashes: '', 'ids of its own': 'createOperationId: (_, { operationName }) => `v1/${operationName}`' };

for (const [name, settings] of Object.entries(ids)) {
  test(`Apollo Client runs the operations of a manifest with ${name}, and no others`, async (t) => {
    const manifest = await generate(settings);
    const { gateway } = await startBlog(t, {
      toml: '[persisted_queries]\nmanifest = "manifest.json"\nonly = true',
      files: { 'manifest.json': manifest },
    });
    const checked = await runCommand(['check'], gateway.folder);
    assert.equal(checked.code, 0, checked.stderr);

    const byId = new PersistedQueryLink({ ...generatePersistedQueryIdsFromManifest({ loadManifest: () => JSON.parse(manifest) }), retry: () => false });
    const http = new HttpLink({ uri: gateway.url, useGETForQueries: true });
    const client = new ApolloClient({ link: byId.concat(http), cache: new InMemoryCache() });
    await client.mutate({ mutation: gql(RENAME), variables: { id: userId('u1') } });
    assert.deepEqual((await client.query({ query: gql(ME) })).data, { me: { __typename: 'User', postCount: 3, name: 'Anna' } });
    assert.equal((await gateway.ask('query Me { users { name } }')).errors[0].extensions.code, 'PERSISTED_QUERY_REQUIRED');
  });
}
