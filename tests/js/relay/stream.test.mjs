// @stream and @stream_connection in Relay's format, judged by what ends up in a real Relay store.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startGateway } from '../support/gateway.mjs';
import { startBlog, userId } from './support/blog.mjs';
import { compile, relayClient } from './support/relay.mjs';
import { startService } from './support/service.mjs';
import { until } from './support/until.mjs';

async function start(t, definitions, options) {
  const { gateway } = await startBlog(t);
  return relayClient(t, gateway, (await compile(gateway, definitions)).artifacts, options);
}

const LATEST = [['One', 'Ann'], ['Two', 'Bo'], ['Three', 'Ann'], ['Four', 'Ann']].map(([title, name]) => ({ title, author: { name } }));

for (const initialCount of [0, 1, 4, 9]) {
  test(`@stream(initialCount: ${initialCount}) sends each later item by itself`, async (t) => {
    const relay = await start(t, [`query AppQuery { latest @stream(initialCount: ${initialCount}) { title author { name } } }`]);
    const query = relay.execute('AppQuery');
    await query.done;
    assert.equal(query.payloads[0].data.latest.length, Math.min(initialCount, 4));
    assert.deepEqual(
      query.payloads.filter((payload) => payload.label).map(({ label, path }) => ({ label, path })),
      [0, 1, 2, 3].slice(initialCount).map((index) => ({ label: 'AppQuery$stream$latest', path: ['latest', index] })),
    );
    assert.equal(query.payloads.at(-1).extensions.is_final, true);
    assert.deepEqual(query.read(), { latest: LATEST });
    assert.deepEqual(relay.warnings, []);
  });
}

test('the joins of streamed items do not hold back the first payload', async (t) => {
  const { gateway, gates } = await startBlog(t);
  const { artifacts } = await compile(gateway, ['query AppQuery { latest @stream(initialCount: 0) { title author { name } } }']);
  gates.people.close();
  const query = relayClient(t, gateway, artifacts).execute('AppQuery');
  await until(() => query.payloads.length);
  assert.deepEqual(query.read(), { latest: [] });
  gates.people.open();
  await query.done;
  assert.deepEqual(query.read(), { latest: LATEST });
});

test('@stream with `if: false` sends the list whole', async (t) => {
  const relay = await start(t, ['query AppQuery($later: Boolean!) { latest @stream(initialCount: 1, if: $later) { title author { name } } }']);
  const query = relay.execute('AppQuery', { later: false });
  await query.done;
  assert.equal(query.payloads[0].data.latest.length, 4);
  assert.deepEqual(query.read(), { latest: LATEST });
  assert.deepEqual(relay.warnings, []);
});

test('a streamed list inside a deferred fragment, with a deferred fragment in its items', async (t) => {
  const relay = await start(t, [
    'query AppQuery { me { name } ...App_root @defer }',
    'fragment App_root on Query { latest @stream(initialCount: 1) { title ...App_author @defer } }',
    'fragment App_author on Post { author { name } }',
  ]);
  const query = relay.execute('AppQuery');
  await query.done;
  assert.deepEqual(query.read(), { me: { name: 'Ann' }, latest: LATEST });
  assert.deepEqual(relay.warnings, []);
});

test('an error in a streamed item has a path relative to the item', async (t) => {
  const relay = await start(t, ['query AppQuery { users @stream(initialCount: 1) { name broken @catch } }']);
  const query = relay.execute('AppQuery');
  await query.done;
  assert.deepEqual(query.payloads.slice(0, 2).map(({ errors }) => errors.map((error) => error.path)), [[['users', 0, 'broken']], [['broken']]]);
  assert.deepEqual(query.read().users.map((user) => [user.name, user.broken.ok]), [['Ann', false], ['Bo', false]]);
});

test('null items reach the store, in the first payload', async (t) => {
  const tags = [{ name: 'a' }, null, { name: 'b' }, null, { name: 'c' }];
  const service = await startService('type Tag { name: String } type Query { tags: [Tag] }', { tags });
  t.after(service.stop);
  const gateway = await startGateway(`[services.tags]\nurl = "${service.url}"`);
  t.after(gateway.stop);
  const { artifacts } = await compile(gateway, ['query AppQuery { tags @stream(initialCount: 1) { name } }']);
  const query = relayClient(t, gateway, artifacts).execute('AppQuery');
  await query.done;
  assert.equal(query.payloads[0].data.tags.length, 4);
  assert.deepEqual(query.read(), { tags });
});

test('@stream_connection fills a connection, and its next page', async (t) => {
  const relay = await start(t, [
    'query AppQuery { me { ...App_posts } }',
    `fragment App_posts on User @refetchable(queryName: "AppPageQuery") @argumentDefinitions(first: { type: "Int", defaultValue: 2 }, after: { type: "String" }) {
      posts(first: $first, after: $after) @stream_connection(key: "App_posts", initial_count: 1) { edges { node { title } } }
    }`,
  ]);
  const query = relay.execute('AppQuery');
  const titles = () => query.read().me.posts.edges.map((edge) => edge.node.title);
  await query.done;
  assert.equal(query.payloads[0].data.me.posts.edges.length, 1);
  assert.deepEqual(titles(), ['One', 'Three']);
  assert.deepEqual(query.read().me.posts.pageInfo, { endCursor: 'p3', hasNextPage: true });

  await relay.execute('AppPageQuery', { id: userId('u1'), after: 'p3' }).done;
  assert.deepEqual(titles(), ['One', 'Three', 'Four']);
  assert.equal(query.read().me.posts.pageInfo.hasNextPage, false);
  assert.deepEqual(relay.warnings, []);
});

test('a client that accepts only JSON gets the whole list in one final payload', async (t) => {
  const relay = await start(t, ['query AppQuery { latest @stream(initialCount: 1) { title author { name } } }'], { accept: 'application/json' });
  const query = relay.execute('AppQuery');
  await query.done;
  assert.deepEqual(query.payloads.map((payload) => payload.extensions?.is_final), [true]);
  assert.deepEqual(query.read(), { latest: LATEST });
});
