// The `deferSpec=20220824` format, through Apollo Client and urql.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ApolloClient, HttpLink, InMemoryCache, gql } from '@apollo/client';
import { Defer20220824Handler } from '@apollo/client/incremental';
import { Client, fetchExchange } from '@urql/core';
import { startBlog } from './support/blog.mjs';
import { until } from './support/until.mjs';

const withoutTypenames = (data) => JSON.parse(JSON.stringify(data, (key, value) => (key === '__typename' ? undefined : value)));

/** Each one runs a query and reports every state of its result. */
const clients = {
  'Apollo Client'(url, query, report) {
    const client = new ApolloClient({ link: new HttpLink({ uri: url }), cache: new InMemoryCache(), incrementalHandler: new Defer20220824Handler() });
    return client.watchQuery({ query: gql(query), errorPolicy: 'all', fetchPolicy: 'no-cache' }).subscribe(({ data, error, loading }) => {
      if (data) report({ data, errors: error?.errors, done: !loading });
    });
  },
  urql(url, query, report) {
    // urql's own Accept header names no format, which would select Relay's.
    const fetchOptions = { headers: { accept: 'multipart/mixed; deferSpec=20220824, application/json' } };
    return new Client({ url, fetchOptions, exchanges: [fetchExchange] })
      .query(query, {})
      .subscribe(({ data, error, hasNext }) => report({ data, errors: error?.graphQLErrors, done: !hasNext }));
  },
};

for (const [name, run] of Object.entries(clients)) {
  function watch(t, gateway, query) {
    const states = [];
    const subscription = run(gateway.url, query, (state) => states.push({ ...state, data: withoutTypenames(state.data ?? null) }));
    t.after(() => subscription.unsubscribe());
    return { first: () => until(() => states[0]), last: () => until(() => states.find((state) => state.done)) };
  }

  test(`${name} gets the first payload early, then nested patches under a list`, async (t) => {
    const { gateway, gates } = await startBlog(t);
    gates.posts.close();
    const query = watch(t, gateway, '{ users { name ... @defer { pinned { title ... @defer(label: "by") { author { name } } } } } }');
    assert.deepEqual((await query.first()).data, { users: [{ name: 'Ann' }, { name: 'Bo' }] });

    gates.posts.open();
    const user = (userName, title) => ({ name: userName, pinned: { title, author: { name: userName } } });
    assert.deepEqual((await query.last()).data, { users: [user('Ann', 'One'), user('Bo', 'Two')] });
  });

  test(`${name} gets a patch's errors with their full paths`, async (t) => {
    const { gateway } = await startBlog(t);
    const { data, errors } = await watch(t, gateway, '{ me { name ... @defer { postCount broken } } }').last();
    assert.deepEqual(data, { me: { name: 'Ann', postCount: 3, broken: null } });
    assert.deepEqual(errors.map(({ message, path }) => ({ message, path })), [{ message: 'out of order', path: ['me', 'broken'] }]);
  });

  test(`${name} assembles a streamed list`, async (t) => {
    const { gateway } = await startBlog(t);
    const { data } = await watch(t, gateway, '{ me { ... @defer { name } } latest @stream(initialCount: 1) { title } }').last();
    assert.deepEqual(data, { me: { name: 'Ann' }, latest: ['One', 'Two', 'Three', 'Four'].map((title) => ({ title })) });
  });
}
