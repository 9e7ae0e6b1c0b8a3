// Subscriptions, from each real client through the gateway to each kind of real server.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import WebSocket from 'ws';
import { postId, startBlog, userId } from './support/blog.mjs';
import { CLIENTS, openSocket, socketUrl, subscribe } from './support/subscribers.mjs';
import { until } from './support/until.mjs';

const CHANGES = { query: 'subscription { postChanged { id title author { id name } } }' };

const credentialOf = (feed) => feed.connectionParams?.authorization ?? feed.headers.authorization;

for (const upstream of ['websocket', 'sse']) {
  const start = (t, toml = '') => startBlog(t, { toml: `subscriptions = "${upstream}"\n${toml}` });

  for (const client of CLIENTS) {
    describe(`${client} to a ${upstream} service`, () => {
      test('events arrive in order with global ids and joins, then complete', async (t) => {
        const { gateway, feeds, allPosts } = await start(t);
        const seen = subscribe(t, client, gateway, {
          query: 'subscription($by: ID) { changed: postChanged(authorId: $by) { id author { id name } } }',
          variables: { by: userId('u2') },
        });
        const feed = await until(() => feeds[0]);
        assert.equal(feed.args.authorId, 'u2');
        feed.push(allPosts[1]);
        feed.push(allPosts[0]);
        feed.end();
        await until(() => seen.completed);
        assert.deepEqual(seen.results, [
          { data: { changed: { id: postId('p2'), author: { id: userId('u2'), name: 'Bo' } } } },
          { data: { changed: { id: postId('p1'), author: { id: userId('u1'), name: 'Ann' } } } },
        ]);
      });

      test('each caller reaches the services with its own credentials, on its own socket', async (t) => {
        const { gateway, feeds, allPosts, people } = await start(t);
        for (const [index, authorization] of ['Bearer ann', 'Bearer bo'].entries()) {
          const seen = subscribe(t, client, gateway, CHANGES, { authorization });
          const feed = await until(() => feeds[index]);
          assert.equal(credentialOf(feed), authorization);
          feed.push(allPosts[0]);
          await until(() => seen.results.length);
          assert.equal(people.requests.at(-1).headers.authorization, authorization);
        }
        assert.notEqual(feeds[0].socket, feeds[1].socket);
      });

      test('a lost service is an error', async (t) => {
        const { gateway, feeds, allPosts, posts } = await start(t);
        const seen = subscribe(t, client, gateway, CHANGES);
        (await until(() => feeds[0])).push(allPosts[0]);
        await until(() => seen.results.length);
        posts.stop();
        await until(() => seen.error ?? seen.completed);
        // SSE has no error message: errors are a last result.
        const errors = client === 'graphql-sse' ? seen.results[1]?.errors : seen.error;
        assert.match(JSON.stringify(errors) ?? 'no error', /posts/);
      });

      for (const ending of ['unsubscribe', 'disconnect']) {
        test(`${ending} ends the service's subscription`, async (t) => {
          const { gateway, feeds, allPosts } = await start(t);
          const seen = subscribe(t, client, gateway, CHANGES);
          (await until(() => feeds[0])).push(allPosts[0]);
          await until(() => seen.results.length);
          assert.equal(feeds[0].closed, false);
          seen[ending]();
          await until(() => feeds[0].closed);
        });
      }
    });
  }

  test(`an event from a ${upstream} service purges its nodes before it is delivered`, async (t) => {
    const { gateway, feeds, allPosts } = await start(t);
    const title = async () => (await gateway.ask(`{ node(id: "${postId('p1')}") { ... on Post { title } } }`)).data.node.title;
    const seen = subscribe(t, 'graphql-ws', gateway, { query: 'subscription { postChanged { title } }' });
    const feed = await until(() => feeds[0]);
    await title();
    allPosts[0].title = 'Edited';
    assert.equal(await title(), 'One');

    feed.push(allPosts[0]);
    await until(() => seen.results.length);
    assert.equal(await title(), 'Edited');
  });

  test(`a field error in an event from a ${upstream} service does not end the subscription`, async (t) => {
    const { gateway, feeds, allPosts } = await start(t);
    const seen = subscribe(t, 'graphql-ws', gateway, { query: 'subscription { postChanged { author { oops: broken } } }' });
    const feed = await until(() => feeds[0]);
    feed.push(allPosts[0]);
    feed.push(allPosts[1]);
    const { data, errors } = await until(() => seen.results[1]);
    assert.deepEqual(data, { postChanged: { author: { oops: null } } });
    assert.deepEqual(errors.map((error) => error.path), [['postChanged', 'author', 'oops']]);
  });

  test(`a client that does not read loses its subscription to a ${upstream} service`, async (t) => {
    const { gateway, feeds, allPosts } = await start(t, '[limits]\nsubscription_queue = 4');
    const socket = await openSocket(t, gateway);
    const messages = [];
    socket.on('message', (message) => messages.push(JSON.parse(message)));
    socket.send(JSON.stringify({ type: 'subscribe', id: '1', payload: { query: 'subscription { postChanged { title } }' } }));
    const feed = await until(() => feeds[0]);
    socket.pause();

    // More than the kernel's socket buffers hold.
    const large = { ...allPosts[0], title: 'x'.repeat(64 * 1024) };
    for (let count = 0; count < 500; count++) feed.push(large);
    await until(() => feed.closed);
    socket.resume();
    const { payload } = await until(() => messages.find((message) => message.type === 'error'));
    assert.match(payload[0].message, /subscription_queue/);
  });
}

for (const client of CLIENTS) {
  test(`${client} is told why a subscription is invalid`, async (t) => {
    const { gateway, feeds } = await startBlog(t);
    const seen = subscribe(t, client, gateway, { query: 'subscription { postChanged { nickname } }' });
    assert.match(JSON.stringify(await until(() => seen.error ?? seen.results[0]?.errors)), /nickname/);
    assert.deepEqual(feeds, []);
  });
}

test('a WebSocket is accepted only from the same origin, a listed one, or no browser', async (t) => {
  const { gateway } = await startBlog(t, { toml: '[server]\ncors_origins = ["https://app.example"]' });
  const upgradeStatus = (origin) =>
    new Promise((resolve) => {
      const socket = new WebSocket(socketUrl(gateway), 'graphql-transport-ws', { origin });
      t.after(() => socket.terminate());
      socket.on('open', () => resolve(101)).on('unexpected-response', (_, response) => resolve(response.statusCode)).on('error', resolve);
    });
  for (const origin of [undefined, gateway.origin, 'https://app.example']) assert.equal(await upgradeStatus(origin), 101, origin);
  for (const origin of ['https://other.example', 'https://app.example.other.example', 'null']) assert.equal(await upgradeStatus(origin), 403, origin);
});
