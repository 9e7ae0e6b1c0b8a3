// The `incrementalSpec=v0.2` format, through Apollo Client 4 and against graphql-js 17.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ApolloClient, HttpLink, InMemoryCache, gql } from '@apollo/client';
import { GraphQL17Alpha9Handler } from '@apollo/client/incremental';
import { assemble, summarize } from './support/assemble.mjs';
import { startBlog } from './support/blog.mjs';
import { referencePayloads, startForum } from './support/forum.mjs';
import { payloadsOf } from './support/relay.mjs';
import { until } from './support/until.mjs';

const withoutTypenames = (data) => JSON.parse(JSON.stringify(data ?? null, (key, value) => (key === '__typename' ? undefined : value)));
const withoutDirectives = (query) => query.replace(/@(defer|stream)(\([^)]*\))?/g, '');

async function ask(gateway, query) {
  const response = await gateway.post({ query }, { accept: 'multipart/mixed;incrementalSpec=v0.2,application/json' });
  const payloads = [];
  for await (const payload of payloadsOf(response)) payloads.push(payload);
  return { payloads, isHit: response.headers.get('cache-status') === 'nodestitch; hit' };
}

function watch(t, gateway, query, fetchPolicy = 'no-cache') {
  const link = new HttpLink({ uri: gateway.url });
  const client = new ApolloClient({ link, cache: new InMemoryCache(), incrementalHandler: new GraphQL17Alpha9Handler() });
  const states = [];
  const subscription = client.watchQuery({ query: gql(query), errorPolicy: 'all', fetchPolicy }).subscribe((state) => states.push(state));
  t.after(() => subscription.unsubscribe());
  const read = async (isWanted) => {
    const { data, error } = await until(() => states.find(isWanted));
    if (error && !error.errors) throw error;
    return { data: withoutTypenames(data), errors: summarize(error?.errors) };
  };
  return { first: () => read(({ data }) => data), last: () => read(({ loading }) => !loading) };
}

const LONG = 'n'.repeat(30_000);

/** Each is assembled to what it gives without its directives. */
const LIKE_PLAIN = {
  'a fragment': '{ me { name ... @defer(label: "count") { postCount } } }',
  'a fragment at the root': '{ ... @defer { latest { title } } }',
  'nested fragments under a list': '{ users { name ... @defer { pinned { title ... @defer { author { name } } } } } }',
  'a fragment that holds only another': '{ me { name ... @defer { ... @defer { postCount } } } }',
  'a fragment with nothing new': '{ me { name ... @defer { name } } }',
  'a fragment that adds to earlier objects': '{ users { best { name } } ... @defer { users { name best { name postCount } } } }',
  'fragments that overlap': '{ me { ... @defer { pinned { title } } ... @defer { pinned { title tags } } } }',
  'a stream': '{ latest @stream(initialCount: 1, label: "rest") { title author { name } } }',
  'a stream with nothing left': '{ latest @stream(initialCount: 9) { title } }',
  'streams with nulls': '{ me { drafts @stream { title } pinned { tags @stream(initialCount: 1) } } }',
  'a stream in a fragment': '{ me { name ... @defer { posts @stream(initialCount: 1) { title } } } }',
  'fragments in a stream': '{ latest @stream { title ... @defer { author { name } } } }',
  'streams in a stream': '{ users @stream(initialCount: 1) { name posts @stream(initialCount: 1) { title tags @stream } } }',
  'a stream under a subPath': '{ me { name } ... @defer { me { posts @stream(initialCount: 1) { title } } } }',
  'a stream beside an inner list of its name': '{ me { best { name } ... @defer { drafts @stream { title } best { drafts { title } } } } }',
  'a stream that a fragment selects too': '{ latest @stream(initialCount: 1) { title } ... @defer { latest @stream(initialCount: 1) { author { name } } } }',
  'pieces large enough to change threads': `{ users @stream { ${LONG}: name ... @defer { ${LONG}: name friends @stream { ${LONG}: name } } } }`,
  'an error in a fragment': '{ me { name ... @defer { postCount broken } } }',
  'an error under a subPath': '{ latest { title } ... @defer { latest { note } } }',
  'an error that two pieces meet': '{ me { broken ... @defer { broken postCount } } }',
  'an error in an item': '{ latest @stream { title note } }',
  'a null that stops inside an item': '{ me { drafts @stream { title rating } } }',
  'a null that stops inside a fragment': '{ me { name ... @defer { best { name brokenRequired } } } }',
  'a fragment below a null': '{ me { brokenRequired } ... @defer { me { name ... @defer { postCount } } } }',
};

/** A null cannot take back what was sent, so the fragment or the list fails instead. */
const FAILING = {
  'a null that reaches its fragment': '{ me { name ... @defer(label: "a") { brokenRequired ... @defer { postCount } } ... @defer { pinned { title } } } }',
  'a null that reaches an earlier object': '{ me { name } ... @defer(label: "a") { users { name } me { brokenRequired } } }',
};

test('every shape is assembled as graphql-js 17 has it, on a miss and on a hit', async (t) => {
  const gateway = await startForum(t);
  for (const [name, query] of Object.entries({ ...LIKE_PLAIN, ...FAILING })) {
    await t.test(name, async (t) => {
      const expected = assemble(await referencePayloads(query));
      const [miss, hit] = [await ask(gateway, query), await ask(gateway, query)];
      assert.deepEqual(assemble(miss.payloads), expected);
      assert.deepEqual(assemble(hit.payloads), expected);
      if (expected.errors.length === 0) assert.ok(hit.isHit);

      const { data, errors } = expected;
      for (const fetchPolicy of ['no-cache', 'no-cache', ...(name in FAILING ? [] : ['network-only'])]) {
        assert.deepEqual(await watch(t, gateway, query, fetchPolicy).last(), { data, errors }, fetchPolicy);
      }
      if (name in FAILING) return;
      const plain = await gateway.ask(withoutDirectives(query));
      assert.deepEqual({ data, errors }, { data: plain.data, errors: summarize(plain.errors) });
    });
  }
});

test('the payloads are those of graphql-js 17', async (t) => {
  const gateway = await startForum(t);
  for (const name of ['a fragment', 'an error in a fragment']) {
    assert.deepEqual((await ask(gateway, LIKE_PLAIN[name])).payloads, await referencePayloads(LIKE_PLAIN[name]));
  }
  const query = '{ me { name } ... @defer { me { name postCount } } }';
  assert.deepEqual((await ask(gateway, query)).payloads, await referencePayloads(query));
});

test('a list ends at an item that cannot be null, and keeps those before it', async (t) => {
  const gateway = await startForum(t);
  const query = '{ users @stream(initialCount: 1, label: "a") { rank } }';
  assert.deepEqual(assemble((await ask(gateway, query)).payloads), assemble(await referencePayloads(query)));
  assert.deepEqual(await watch(t, gateway, query).last(), {
    data: { users: [{ rank: 0 }, { rank: 1 }] },
    errors: ['users.2.rank: no rank'],
  });
});

test('Apollo Client gets the first payload before the other service has answered', async (t) => {
  const { gateway, gates } = await startBlog(t);
  gates.posts.close();
  const query = watch(t, gateway, '{ me { name ... @defer { postCount } } }');
  assert.deepEqual((await query.first()).data, { me: { name: 'Ann' } });
  gates.posts.open();
  assert.deepEqual((await query.last()).data, { me: { name: 'Ann', postCount: 3 } });
});

test('a limit that is reached midway fails all that is pending', async (t) => {
  const gateway = await startForum(t, '[limits]\nresponse_size = "2KiB"');
  const query = `{ me { name } users @stream { ${'n'.repeat(900)}: name } ... @defer(label: "a") { latest { title } } }`;
  const { data, errors, failedLabels } = assemble((await ask(gateway, query)).payloads);
  assert.deepEqual(data.me, { name: 'Ann' });
  assert.ok(data.users.length < 3 && failedLabels.length > 0);
  for (const error of errors) assert.match(error, /limits\.response_size/);
  assert.match((await watch(t, gateway, query).last()).errors[0], /limits\.response_size/);
});

const FIELDS = {
  Query: { me: 'User', users: '[User', latest: '[Post' },
  User: { name: '', postCount: '', broken: '', best: 'User', pinned: 'Post', friends: '[User', posts: '[Post', drafts: '[Post' },
  Post: { title: '', note: '', tags: '[', author: 'User' },
};

/** Few fields and many fragments, so that pieces often overlap. */
function randomSelection(below, type, depth) {
  const choices = Object.entries(FIELDS[type]).filter(([, target]) => depth > 0 || target.length <= 1);
  const selections = Array.from({ length: 1 + below(3) }, () => {
    if (below(4) === 0) return `... @defer ${randomSelection(below, type, depth)}`;
    const [field, target] = choices[below(choices.length)];
    const stream = target.startsWith('[') && below(2) ? `@stream(initialCount: ${below(3)})` : '';
    const inner = target.replace('[', '');
    return `${field} ${stream} ${inner && randomSelection(below, inner, depth - 1)}`;
  });
  return `{ ${selections.join(' ')} }`;
}

test('random queries are assembled to their plain results', async (t) => {
  const gateway = await startForum(t);
  let state = 1;
  const below = (bound) => (state = (state * 48271) % 2147483647) % bound;
  for (let round = 0; round < 60; round++) {
    const query = randomSelection(below, 'Query', 3);
    const plain = await gateway.ask(withoutDirectives(query));
    const { data, errors } = assemble((await ask(gateway, query)).payloads);
    assert.deepEqual({ data, errors }, { data: plain.data, errors: summarize(plain.errors) }, query);
    assert.deepEqual(await watch(t, gateway, query).last(), { data, errors }, query);
  }
});
