// Tokens from a real OpenID provider, sent by real clients.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createClient } from 'graphql-ws';
import WebSocket from 'ws';
import { startGateway } from '../support/gateway.mjs';
import { startProvider } from './support/openid.mjs';
import { startService } from './support/service.mjs';
import { socketUrl, subscribe } from './support/subscribers.mjs';
import { until } from './support/until.mjs';

const HELLO = { query: 'subscription { hello }' };

async function start(t) {
  const provider = await startProvider(t);
  const sockets = [];
  const service = await startService('type Query { roles: String } type Subscription { hello: String }', {
    roles: (_, { headers }) => headers['x-roles'],
    async *hello(_, { connectionParams, socket }) {
      sockets.push(socket);
      yield JSON.stringify([connectionParams['x-roles'], connectionParams['X-ROLES'], connectionParams.headers?.['x-roles']]);
      await new Promise(() => {});
    },
  });
  t.after(service.stop);
  const gateway = await startGateway(`${provider.table}
[services.a]\nurl = "${service.url}"\nforward_headers = []\nclaim_headers = { x-roles = "realm_access.roles" }`);
  t.after(gateway.stop);
  return { ...provider, service, gateway, sockets };
}

test('a refreshed token keeps its cached answers, and one for another app gets none', async (t) => {
  const { credentials, service, gateway } = await start(t);
  const [first, second] = [await credentials(), await credentials()];
  assert.notDeepEqual(first, second);
  for (const headers of [first, second]) assert.deepEqual(await gateway.ask('{ roles }', {}, headers), { data: { roles: '["staff"]' } });
  assert.equal(service.requests.length, 1);
  const refused = await gateway.post({ query: '{ roles }' }, await credentials({ resource: 'https://other.example' }));
  assert.equal(refused.status, 401);
});

test("connection_init holds the token's claims, and never the client's", async (t) => {
  const { credentials, gateway } = await start(t);
  const forged = { 'x-roles': 'admin', 'X-ROLES': 'admin', headers: { 'x-roles': 'admin' } };
  for (const [token, roles] of [[await credentials(), '["staff"]'], [{}, null]]) {
    const seen = subscribe(t, 'graphql-ws', gateway, HELLO, { ...forged, ...token });
    assert.deepEqual(JSON.parse((await until(() => seen.results[0])).data.hello), [roles, roles, roles]);
  }
});

test('graphql-ws resumes with a new token when the old one expires', async (t) => {
  const { credentials, gateway, sockets } = await start(t);
  const codes = [];
  const client = createClient({
    url: socketUrl(gateway),
    webSocketImpl: WebSocket,
    connectionParams: () => credentials({ seconds: codes.length === 0 ? 3 : 600 }),
    retryWait: async () => {},
    on: { closed: ({ code }) => codes.push(code) },
  });
  t.after(client.dispose);
  const results = client.iterate(HELLO);
  for (const result of [await results.next(), await results.next()]) assert.match(result.value.data.hello, /staff/);
  assert.deepEqual(codes, [4403]);
  await until(() => sockets[0].destroyed);
});

for (const accept of ['text/event-stream', 'multipart/mixed;subscriptionSpec=1.0']) {
  test(`${accept} ends when its token expires`, async (t) => {
    const { credentials, gateway, sockets } = await start(t);
    const headers = { accept, ...(await credentials({ seconds: 3 })) };
    const text = await (await gateway.post(HELLO, headers)).text();
    assert.match(text, /staff.*The token has expired/s);
    assert.doesNotMatch(text, /complete/);
    assert.equal((await gateway.post(HELLO, headers)).status, 401);
    await until(() => sockets[0].destroyed);
  });
}

test('a legacy client is told why its token is refused', async (t) => {
  const { gateway } = await start(t);
  const socket = new WebSocket(socketUrl(gateway), 'graphql-ws');
  const messages = [];
  socket.on('open', () => socket.send(JSON.stringify({ type: 'connection_init', payload: { authorization: 'Bearer x' } })));
  socket.on('message', (message) => messages.push(JSON.parse(message)));
  await until(() => socket.readyState === WebSocket.CLOSED);
  assert.deepEqual(messages.map(({ type, payload }) => [type, payload.extensions.code]), [['connection_error', 'UNAUTHORIZED']]);
});
