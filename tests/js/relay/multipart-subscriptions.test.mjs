// Subscriptions by `subscriptionSpec=1.0`, through Apollo Client's HttpLink and its adapter for Relay.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ApolloClient, CombinedGraphQLErrors, CombinedProtocolErrors, HttpLink, InMemoryCache, gql } from '@apollo/client';
import { createFetchMultipartSubscription } from '@apollo/client/utilities/subscriptions/relay';
import Relay from 'relay-runtime';
import { postId, startBlog } from './support/blog.mjs';
import { compile, payloadsOf } from './support/relay.mjs';
import { until } from './support/until.mjs';

const CHANGES = 'subscription AppSubscription { postChanged { id title author { name } } }';
const ACCEPT = { accept: 'multipart/mixed;subscriptionSpec="1.0", application/json' };

function withApollo(t, gateway, query, headers) {
  const client = new ApolloClient({ link: new HttpLink({ uri: gateway.url, headers }), cache: new InMemoryCache() });
  const seen = { results: [], completed: false };
  const subscription = client.subscribe({ query: gql(query), errorPolicy: 'all' }).subscribe({
    next: (result) => seen.results.push(result),
    complete: () => (seen.completed = true),
  });
  seen.unsubscribe = () => subscription.unsubscribe();
  t.after(seen.unsubscribe);
  return seen;
}

async function withRelay(t, gateway) {
  const { artifacts } = await compile(gateway, [CHANGES]);
  const environment = new Relay.Environment({ network: Relay.Network.create(() => {}, createFetchMultipartSubscription(gateway.url)) });
  const seen = { results: [], completed: false, error: undefined };
  const subscription = Relay.requestSubscription(environment, {
    subscription: artifacts.AppSubscription,
    variables: {},
    onNext: (data) => seen.results.push(data),
    onError: (error) => (seen.error = error),
    onCompleted: () => (seen.completed = true),
  });
  t.after(subscription.dispose);
  return seen;
}

test('Apollo Client gets each event with its joins as it happens, and then the end', async (t) => {
  const { gateway, feeds, allPosts } = await startBlog(t);
  const seen = withApollo(t, gateway, CHANGES, { authorization: 'Bearer ann' });
  const feed = await until(() => feeds[0]);
  assert.equal(feed.headers.authorization, 'Bearer ann');
  for (const [index, title, name] of [[0, 'One', 'Ann'], [1, 'Two', 'Bo']]) {
    feed.push(allPosts[index]);
    const postChanged = { __typename: 'Post', id: postId(`p${index + 1}`), title, author: { __typename: 'User', name } };
    assert.deepEqual(await until(() => seen.results[index]), { data: { postChanged } });
  }
  feed.end();
  await until(() => seen.completed);
  assert.equal(seen.results.length, 2);
});

test("a field's error ends nothing, and unsubscribing ends the service's subscription", async (t) => {
  const { gateway, feeds, allPosts } = await startBlog(t);
  const seen = withApollo(t, gateway, 'subscription { postChanged { author { broken } } }');
  const feed = await until(() => feeds[0]);
  allPosts.slice(0, 2).forEach(feed.push);
  const { error } = await until(() => seen.results[1]);
  assert.ok(CombinedGraphQLErrors.is(error));
  assert.deepEqual(error.errors[0].path, ['postChanged', 'author', 'broken']);
  seen.unsubscribe();
  await until(() => feed.closed);
});

test('an operation that is refused gives GraphQL errors', async (t) => {
  const { gateway, posts } = await startBlog(t);
  posts.stop();
  for (const [query, code] of [['subscription { nothing }', 'GRAPHQL_VALIDATION_FAILED'], [CHANGES, 'SERVICE_UNAVAILABLE']]) {
    const seen = withApollo(t, gateway, query);
    await until(() => seen.completed);
    assert.ok(CombinedGraphQLErrors.is(seen.results[0].error));
    assert.equal(seen.results[0].error.errors[0].extensions.code, code);
  }
});

const breaks = {
  SERVICE_UNAVAILABLE: ({ posts }) => posts.stop(),
  NOT_READY: ({ gateway }) => process.kill(gateway.pid, 'SIGTERM'),
};

for (const [code, cut] of Object.entries(breaks)) {
  test(`a subscription that breaks off with ${code} is a transport error for both clients`, async (t) => {
    const blog = await startBlog(t);
    const [apollo, relay] = [withApollo(t, blog.gateway, CHANGES), await withRelay(t, blog.gateway)];
    await until(() => blog.feeds[1]);
    blog.feeds.forEach((feed) => feed.push(blog.allPosts[0]));
    await until(() => apollo.results[0] && relay.results[0]);
    cut(blog);

    const { error } = await until(() => apollo.results[1]);
    assert.ok(CombinedProtocolErrors.is(error));
    assert.deepEqual(Object.keys(error.errors[0]), ['message', 'extensions']);
    assert.equal(error.errors[0].extensions.code, code);
    await until(() => apollo.completed && relay.error);
    assert.equal(relay.completed, false);
  });
}

test("Relay reads events through Apollo's adapter", async (t) => {
  const { gateway, feeds, allPosts } = await startBlog(t);
  const seen = await withRelay(t, gateway);
  const feed = await until(() => feeds[0]);
  feed.push(allPosts[1]);
  assert.deepEqual(await until(() => seen.results[0]), { postChanged: { id: postId('p2'), title: 'Two', author: { name: 'Bo' } } });
  feed.end();
  await until(() => seen.completed);
});

test('a quiet subscription gets a heartbeat at once, and more after that', { timeout: 60_000 }, async (t) => {
  const { gateway, feeds } = await startBlog(t);
  const parts = [];
  for await (const part of payloadsOf(await gateway.post({ query: CHANGES }, ACCEPT))) {
    if (parts.push(part) === 2) (await until(() => feeds[0])).end();
  }
  assert.deepEqual(parts.slice(0, 2), [{}, {}]);
});
