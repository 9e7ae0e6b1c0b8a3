// TLS and HTTP/2 with Node's clients and servers, on both sides of the gateway.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { constants, createSecureServer, createServer } from 'node:http2';
import { connect as connectTcp } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { connect as connectTls } from 'node:tls';
import WebSocket from 'ws';
import { startGateway } from '../support/gateway.mjs';
import { startService } from './support/service.mjs';
import { ask, certificate, send, startTlsGateway } from './support/tls.mjs';
import { until } from './support/until.mjs';

const LARGE = 'x'.repeat(1 << 20);

async function start(t, limits = '') {
  const held = {};
  held.promise = new Promise((resolve) => (held.resolve = resolve));
  const service = await startService('type Query { cookie: String large: String held: Int } type Mutation { write: Int }', {
    cookie: (_, { headers }) => headers.cookie,
    large: LARGE,
    held: () => held.promise,
    write: 1,
  });
  t.after(service.stop);
  const gateway = await startTlsGateway(t, `[services.a]\nurl = "${service.url}"\nforward_headers = ["cookie"]\ntimeout = "1m"\n[limits]\n${limits}`);
  return { ...gateway, service, release: held.resolve };
}

test('HTTP/2 has the same answers, cookies, origin check and limit on headers', async (t) => {
  const gateway = await start(t, 'header_size = "8KiB"');
  const session = await gateway.open();
  assert.deepEqual((await ask(session, '{ cookie large }', { cookie: ['a=1', 'b=2'] })).data, { cookie: 'a=1; b=2', large: LARGE });
  assert.equal(session.remoteSettings.maxConcurrentStreams, 100);
  const statusFrom = async (origin) => (await ask(session, 'mutation { write }', { origin })).status;
  assert.deepEqual([await statusFrom(gateway.origin), await statusFrom('https://other.example')], [200, 403]);
  assert.equal((await ask(session, '{ cookie }', { padding: 'x'.repeat(9000) })).status, 413);
});

test('a WebSocket works over TLS', async (t) => {
  const { origin, ca } = await start(t);
  const socket = new WebSocket(`${origin.replace('https', 'wss')}/graphql`, 'graphql-transport-ws', { ca, origin });
  t.after(() => socket.terminate());
  await once(socket, 'open');
  socket.send('{"type":"connection_init"}');
  await once(socket, 'message');
  socket.send(JSON.stringify({ type: 'subscribe', id: '1', payload: { query: 'mutation { write }' } }));
  assert.deepEqual(JSON.parse((await once(socket, 'message'))[0]).payload, { data: { write: 1 } });
});

test('a new certificate is served once its key is there too', async (t) => {
  const gateway = await start(t);
  const next = certificate('second');
  writeFileSync(join(gateway.folder, 'cert'), next.cert);
  await gateway.logged(/is not the key of the certificate/);
  const earlier = await gateway.open();
  writeFileSync(join(gateway.folder, 'key'), next.key);
  await gateway.logged(/reloaded/);
  for (const session of [await gateway.open({ ca: next.cert }), earlier]) assert.equal((await ask(session, '{ cookie }')).status, 200);
});

test('a stalled handshake, a silent client and an idle one are closed, but not one that waits for its answer', async (t) => {
  const { port, ca, open, release } = await start(t, 'header_timeout = "1s"\nbody_timeout = "1s"');
  const waiting = ask(await open(), '{ held }');
  const idle = await open();
  await ask(idle, '{ cookie }');
  const silent = [connectTcp(port, '127.0.0.1'), ...['h2', 'http/1.1'].map((name) => connectTls({ port, host: '127.0.0.1', ca, ALPNProtocols: [name] }))];
  for (const socket of silent) socket.on('error', () => {}).resume();
  await until(() => idle.destroyed && silent.every((socket) => socket.destroyed));
  release(1);
  assert.deepEqual((await waiting).data, { held: 1 });
});

test('a response that the client does not take loses its stream, and the connection goes on', async (t) => {
  const session = await (await start(t, 'body_timeout = "1s"')).open();
  const unread = send(session, '{ large }');
  await until(() => unread.closed);
  assert.equal(unread.rstCode, constants.NGHTTP2_CANCEL);
  unread.destroy();
  assert.equal((await ask(session, '{ cookie }')).status, 200);
});

test('a client that keeps cancelling loses its connection', async (t) => {
  const session = await (await start(t)).open();
  let cancelled = 0;
  await until(async () => {
    const streams = Array.from({ length: 50 }, () => send(session, '{ held }'));
    await new Promise((resolve) => session.ping(resolve));
    if (session.destroyed) return true;
    for (const stream of streams) stream.close(constants.NGHTTP2_CANCEL);
    cancelled += streams.length;
    await new Promise((resolve) => session.ping(resolve));
    return session.destroyed;
  }).catch((error) => assert.equal(error.code, 'ERR_HTTP2_INVALID_SESSION'));
  assert.ok(cancelled >= 300, `closed after ${cancelled}`);
});

test('connections are counted, and a shutdown lets a request finish', async (t) => {
  const { open, child, service, release } = await start(t, 'connections = 1');
  const session = await open();
  await assert.rejects(open());
  const waiting = ask(session, '{ held }');
  await until(() => service.requests.length > 0);
  child.kill('SIGTERM');
  await once(session, 'goaway');
  release(1);
  assert.deepEqual((await waiting).data, { held: 1 });
  await until(() => child.exitCode === 0);
});

/** Asks `server` through a gateway. The answer is what `describe` says of the gateway's request. */
async function askThrough(t, server, describe, keys, files) {
  server.on('request', (request, response) => {
    request.resume();
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ data: { seen: describe(request) } }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  const gateway = await startGateway(`[services.a]\nschema = "schema"\n${keys(server.address().port)}`, { schema: 'type Query { seen: String }', ...files });
  t.after(gateway.stop);
  return (await gateway.ask('{ seen }')).data.seen;
}

test('a service with `h2c` is asked in HTTP/2', async (t) => {
  const seen = (h2c) => askThrough(t, createServer(), (request) => request.httpVersion, (port) => `url = "http://127.0.0.1:${port}"\nh2c = ${h2c}`);
  assert.deepEqual([await seen(true), await seen(false)], ['2.0', null]);
});

test('a service that demands a certificate is shown it', async (t) => {
  const [own, client] = [certificate('service'), certificate('gateway')];
  const seen = (keys) => askThrough(
    t,
    createSecureServer({ ...own, ca: client.cert, requestCert: true }),
    (request) => request.socket.getPeerCertificate().subject.CN,
    (port) => `url = "https://127.0.0.1:${port}"\nca_file = "ca"\n${keys}`,
    { ca: own.cert, ...client },
  );
  assert.deepEqual([await seen('client_cert_file = "cert"\nclient_key_file = "key"'), await seen('')], ['gateway', null]);
});
