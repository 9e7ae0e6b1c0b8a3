// @defer in Relay's format, judged by what ends up in a real Relay store.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import Relay from 'relay-runtime';
import { postId, startBlog, userId } from './support/blog.mjs';
import { compile, relayClient } from './support/relay.mjs';
import { until } from './support/until.mjs';

async function start(t, definitions, options) {
  const blog = await startBlog(t);
  const { artifacts } = await compile(blog.gateway, definitions);
  return { ...blog, artifacts, relay: relayClient(t, blog.gateway, artifacts, options) };
}

const COUNT = 'fragment App_count on User { postCount }';
const ME = ['query AppQuery { me { name ...App_count @defer } }', COUNT];
const NESTED = [
  'query AppQuery { me { name ...App_pinned @defer } }',
  'fragment App_pinned on User { pinned { title ...App_author @defer } }',
  'fragment App_author on Post { author { name } }',
];
const NESTED_DATA = { me: { name: 'Ann', pinned: { title: 'One', author: { name: 'Ann' } } } };

test('a deferred fragment does not hold back the first payload', async (t) => {
  const { relay, gates, people, posts } = await start(t, ME);
  gates.posts.close();
  const query = relay.execute('AppQuery');
  await until(() => query.payloads.length);
  assert.deepEqual(query.read(), { me: { name: 'Ann', pending: 'App_count' } });

  gates.posts.open();
  await query.done;
  assert.deepEqual(query.read(), { me: { name: 'Ann', postCount: 3 } });
  const { label, path } = query.payloads[1];
  assert.deepEqual({ label, path }, { label: 'AppQuery$defer$App_count', path: ['me'] });
  assert.equal(query.payloads.at(-1).extensions.is_final, true);
  assert.deepEqual(relay.warnings, []);
  for (const request of [...people.requests, ...posts.requests]) assert.doesNotMatch(request.query, /@defer/);
});

test('a fragment deferred inside another does not hold back the outer one', async (t) => {
  const { relay, gates } = await start(t, NESTED);
  gates.people.close();
  const query = relay.execute('AppQuery');
  await until(() => query.payloads.length >= 2);
  assert.deepEqual(query.read(), { me: { name: 'Ann', pinned: { title: 'One', pending: 'App_author' } } });

  gates.people.open();
  await query.done;
  assert.deepEqual(query.read(), NESTED_DATA);
  assert.deepEqual(relay.warnings, []);
});

test('a slow deferred fragment does not hold back its sibling', async (t) => {
  const { relay, gates } = await start(t, [
    'query AppQuery { me { ...App_count @defer ...App_name @defer } }',
    COUNT,
    'fragment App_name on User { name }',
  ]);
  gates.posts.close();
  const query = relay.execute('AppQuery');
  await until(() => query.payloads.length >= 2);
  assert.deepEqual(query.read(), { me: { name: 'Ann', pending: 'App_count' } });
  gates.posts.open();
  await query.done;
  assert.deepEqual(query.read(), { me: { name: 'Ann', postCount: 3 } });
  assert.deepEqual(relay.warnings, []);
});

test('a fragment deferred at the root', async (t) => {
  const { relay, gates } = await start(t, ['query AppQuery { me { name } ...App_root @defer }', 'fragment App_root on Query { latest { title } }']);
  gates.posts.close();
  const query = relay.execute('AppQuery');
  await until(() => query.payloads.length);
  assert.deepEqual(query.read(), { me: { name: 'Ann' }, pending: 'App_root' });
  gates.posts.open();
  await query.done;
  assert.deepEqual(query.read().latest.map((post) => post.title), ['One', 'Two', 'Three', 'Four']);
  assert.deepEqual(relay.warnings, []);
});

test('a query that defers everything', async (t) => {
  const { relay } = await start(t, ['query AppQuery { ...App_root @defer }', 'fragment App_root on Query { me { name postCount } }']);
  const query = relay.execute('AppQuery');
  await query.done;
  assert.deepEqual(query.read(), { me: { name: 'Ann', postCount: 3 } });
  assert.deepEqual(relay.warnings, []);
});

test('a fragment deferred under a list is one patch an item, from one request', async (t) => {
  const { relay, posts } = await start(t, ['query AppQuery { users { name ...App_count @defer } }', COUNT]);
  const query = relay.execute('AppQuery');
  await query.done;
  assert.deepEqual(query.read(), { users: [{ name: 'Ann', postCount: 3 }, { name: 'Bo', postCount: 1 }] });
  assert.deepEqual(query.payloads.filter((payload) => payload.label).map((patch) => patch.path), [['users', 0], ['users', 1]]);
  assert.equal(posts.requests.length, 1);
  assert.deepEqual(relay.warnings, []);
});

test('a fragment that defers another can be spread in two places', async (t) => {
  const { relay } = await start(t, [
    'query AppQuery { me { ...App_card } users { ...App_card } }',
    'fragment App_card on User { name ...App_count @defer }',
    COUNT,
  ]);
  const query = relay.execute('AppQuery');
  await query.done;
  const ann = { name: 'Ann', postCount: 3 };
  assert.deepEqual(query.read(), { me: ann, users: [ann, { name: 'Bo', postCount: 1 }] });
  assert.deepEqual(relay.warnings, []);
});

test('under node(id:), only the fragments of the right type are deferred', async (t) => {
  const { relay } = await start(t, [
    'query AppQuery($id: ID!) { node(id: $id) { ... on User { ...App_count @defer @dangerously_unaliased_fixme } ... on Post { ...App_post @defer @dangerously_unaliased_fixme } } }',
    COUNT,
    'fragment App_post on Post { title author { name } }',
  ]);
  const query = relay.execute('AppQuery', { id: postId('p2') });
  await query.done;
  assert.deepEqual(query.read(), { node: { title: 'Two', author: { name: 'Bo' } } });
  assert.deepEqual(query.payloads.flatMap((payload) => payload.label ?? []), ['AppQuery$defer$App_post']);
  assert.deepEqual(relay.warnings, []);
});

test('a patch repeats the fields that it shares with the first payload', async (t) => {
  const { relay } = await start(t, [
    'query AppQuery { me { name pinned { title } ...App_more @defer } }',
    'fragment App_more on User { name pinned { title author { name } } }',
  ]);
  const query = relay.execute('AppQuery');
  await query.done;
  const { name, pinned } = query.payloads[1].data;
  assert.equal(name, 'Ann');
  assert.deepEqual(pinned, { title: 'One', id: postId('p1'), author: { name: 'Ann', id: userId('u1') } });
  assert.deepEqual(relay.warnings, []);
});

test('the `if` argument decides for each request', async (t) => {
  const { relay } = await start(t, ['query AppQuery($later: Boolean!) { me { ...App_count @defer(if: $later) } }', COUNT]);
  for (const later of [false, true]) {
    const query = relay.execute('AppQuery', { later });
    await query.done;
    assert.equal('postCount' in query.payloads[0].data.me, !later);
    assert.deepEqual(query.read(), { me: { postCount: 3 } });
  }
  assert.deepEqual(relay.warnings, []);
});

test('an error in a patch reaches @catch on its field', async (t) => {
  const { relay } = await start(t, ['query AppQuery { users { ...App_risky @defer } }', 'fragment App_risky on User { postCount broken @catch }']);
  const query = relay.execute('AppQuery');
  await query.done;
  assert.deepEqual(query.payloads[1].errors.map(({ message, path }) => ({ message, path })), [{ message: 'out of order', path: ['broken'] }]);
  assert.deepEqual(query.read().users.map((user) => [user.postCount, user.broken.ok]), [[3, false], [1, false]]);
  assert.deepEqual(relay.warnings, []);
});

test('a non-null field that fails in a patch does not fail the operation', async (t) => {
  const { relay } = await start(t, ['query AppQuery { me { name ...App_risky @defer } }', 'fragment App_risky on User { brokenRequired @catch }']);
  const query = relay.execute('AppQuery');
  await query.done;
  const { name, brokenRequired } = query.read().me;
  assert.equal(query.payloads[1].errors[0].message, 'out of order');
  assert.deepEqual([name, brokenRequired.ok], ['Ann', false]);
});

test("a mutation's deferred fields arrive with its result", async (t) => {
  const { relay, artifacts } = await start(t, ['mutation AppMutation($id: ID!) { rename(id: $id, name: "Anna") { name ...App_count @defer } }', COUNT]);
  await new Promise((onCompleted, onError) => {
    Relay.commitMutation(relay.environment, { mutation: artifacts.AppMutation, variables: { id: userId('u1') }, onCompleted, onError });
  });
  const { name, postCount } = relay.environment.getStore().getSource().get(userId('u1'));
  assert.deepEqual({ name, postCount }, { name: 'Anna', postCount: 3 });
});

test('a repeated query is as complete as the first, and draws no warning', async (t) => {
  const { relay, gateway, artifacts } = await start(t, NESTED);
  await relay.execute('AppQuery').done;
  await gateway.ask(artifacts.AppQuery.params.text);

  const fresh = relayClient(t, gateway, artifacts);
  const query = fresh.execute('AppQuery');
  await query.done;
  assert.deepEqual(query.read(), NESTED_DATA);
  assert.deepEqual(fresh.warnings, []);
});

test('a client that accepts only JSON gets one final payload, also from the cache', async (t) => {
  const { gateway, artifacts, people } = await start(t, NESTED);
  const requestCounts = [];
  for (let round = 0; round < 2; round++) {
    const relay = relayClient(t, gateway, artifacts, { accept: 'application/json' });
    const query = relay.execute('AppQuery');
    await query.done;
    assert.deepEqual(query.payloads.map((payload) => payload.extensions?.is_final), [true]);
    assert.deepEqual(query.read(), NESTED_DATA);
    assert.match(relay.warnings[0], /non-streaming mode/);
    requestCounts.push(people.requests.length);
  }
  assert.equal(requestCounts[1], requestCounts[0]);
});
