// What the gateway says to real subscription servers, and what it makes of their answers.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { startFeed } from './support/feed-service.mjs';
import { subscribe } from './support/subscribers.mjs';
import { until } from './support/until.mjs';

const [MODERN, LEGACY, SSE] = ['graphql-ws', 'subscriptions-transport-ws', 'graphql-sse'];
const TICKS = { query: 'subscription { tick { n label } }' };
const tick = (n) => ({ data: { tick: { n, label: 'label' } } });

async function assertDelivers(t, feed) {
  const seen = subscribe(t, MODERN, feed.gateway, TICKS);
  await until(() => seen.error ?? feed.isSubscribed());
  assert.equal(seen.error, undefined);
  feed.push({ n: 1 });
  feed.end();
  await until(() => seen.error ?? seen.completed);
  assert.deepEqual([seen.results, seen.error], [[tick(1)], undefined]);
}

async function errorOf(t, feed) {
  const seen = subscribe(t, MODERN, feed.gateway, TICKS);
  return (await until(() => seen.error))[0];
}

for (const [library, protocol, stop] of [[MODERN, 'graphql-transport-ws', 'complete'], [LEGACY, 'graphql-ws', 'stop']]) {
  describe(`a ${library} server`, () => {
    test('delivers joined events', async (t) => {
      const feed = await startFeed(t, library, { options: { keepAlive: 5000 } });
      await assertDelivers(t, feed);
      assert.equal(feed.connections.at(-1).offer, protocol);
      assert.equal(await until(() => feed.connections.at(-1).closeCode), 1000);
    });

    for (const status of [400, 403]) {
      test(`that answers ${status} to any offer but its own protocol`, async (t) => {
        const verifyClient = ({ req }, decide) => decide(req.headers['sec-websocket-protocol'] === protocol, status);
        await assertDelivers(t, await startFeed(t, library, { socketOptions: { verifyClient } }));
      });
    }

    test('that names no protocol in its answer', async (t) => {
      const feed = await startFeed(t, library);
      feed.sockets.on('headers', (lines) => lines.splice(0, Infinity, ...lines.filter((line) => !/^sec-websocket-protocol/i.test(line))));
      await assertDelivers(t, feed);
    });

    for (const ending of ['unsubscribe', 'disconnect']) {
      test(`gets \`${stop}\` and a close frame on ${ending}`, async (t) => {
        const feed = await startFeed(t, library);
        const seen = subscribe(t, MODERN, feed.gateway, TICKS);
        await until(feed.isSubscribed);
        seen[ending]();
        const connection = feed.connections.at(-1);
        assert.equal(await until(() => connection.closeCode), 1000);
        assert.deepEqual(connection.messages.at(-1), { id: connection.messages[1].id, type: stop });
      });
    }

    test('finds configured and forwarded credentials in the payload', async (t) => {
      const feed = await startFeed(t, library, { toml: 'headers = { x-key = "ours" }' });
      subscribe(t, MODERN, feed.gateway, TICKS, { authorization: 'Bearer ann', 'x-key': 'theirs', locale: 'fr' });
      await until(feed.isSubscribed);
      const headers = { authorization: 'Bearer ann', 'x-key': 'ours' };
      assert.deepEqual(feed.connections.at(-1).messages[0].payload, { ...headers, headers, locale: 'fr' });
    });

    test('that closes a running subscription has its code passed on', async (t) => {
      const feed = await startFeed(t, library);
      const error = errorOf(t, feed);
      await until(feed.isSubscribed);
      feed.connections.at(-1).socket.close(4401, 'expired');
      assert.deepEqual((await error).extensions, { code: 'SERVICE_UNAVAILABLE', service: 'feed', serviceResponse: { closeCode: 4401 } });
    });
  });
}

test('a legacy server that takes any offer without naming one is found out', async (t) => {
  const feed = await startFeed(t, LEGACY, { socketOptions: { handleProtocols: () => false } });
  feed.sockets.prependListener('connection', (socket) => Object.defineProperty(socket, 'protocol', { value: 'graphql-ws' }));
  await assertDelivers(t, feed);
});

test('a refused credential is told by its close code, and is not tried again in the legacy protocol', async (t) => {
  const feed = await startFeed(t, MODERN, { options: { onConnect: () => false } });
  assert.deepEqual((await errorOf(t, feed)).extensions.serviceResponse, { closeCode: 4403 });
  assert.equal(feed.connections.length, 1);
});

test('a legacy `connection_error` keeps its message', async (t) => {
  const onConnect = () => Promise.reject(new Error('The token has expired'));
  const error = await errorOf(t, await startFeed(t, LEGACY, { options: { onConnect } }));
  assert.equal(error.message, 'The token has expired');
  assert.deepEqual(error.extensions, { serviceResponse: { closeCode: 1011 } });
});

test('a refused upgrade is told by its status and Retry-After', async (t) => {
  let refusal;
  const feed = await startFeed(t, MODERN, { socketOptions: { verifyClient: (_, decide) => decide(false, ...refusal) } });
  for (const [status, retryAfter] of [[401], [403], [503, '7']]) {
    refusal = [status, 'no', retryAfter && { 'retry-after': retryAfter }];
    const serviceResponse = { status, ...(retryAfter && { retryAfter }) };
    assert.deepEqual((await errorOf(t, feed)).extensions, { code: 'INVALID_SERVICE_RESPONSE', service: 'feed', serviceResponse });
  }
});

test('a refused request for server-sent events is told by its status and Retry-After', async (t) => {
  const authenticate = () => [null, { status: 429, statusText: 'Too Many Requests', headers: { 'retry-after': '7' } }];
  const error = await errorOf(t, await startFeed(t, SSE, { options: { authenticate } }));
  assert.deepEqual(error.extensions.serviceResponse, { status: 429, retryAfter: '7' });
});

for (const library of [MODERN, LEGACY, SSE]) {
  test(`a result from ${library} with only errors ends nothing`, async (t) => {
    const spoil = (result) => (Object.values(result.data.tick).includes(2) ? { errors: [{ message: 'just this once' }] } : result);
    const options =
      library === LEGACY
        ? { onOperation: (_, parameters) => ({ ...parameters, formatResponse: spoil }) }
        : { onNext: (...given) => spoil(given.at(-1)) };
    const feed = await startFeed(t, library, { options });
    const seen = subscribe(t, MODERN, feed.gateway, TICKS);
    await until(feed.isSubscribed);
    for (const n of [1, 2, 3]) feed.push({ n });
    feed.end();
    await until(() => seen.error ?? seen.completed);
    const [first, { errors, ...rest } = {}, third] = seen.results;
    assert.deepEqual([first, errors?.[0].message, rest, third], [tick(1), 'just this once', {}, tick(3)]);
  });

  test(`an operation that ${library} refuses gives its error and then ends`, async (t) => {
    const seen = subscribe(t, MODERN, (await startFeed(t, library)).gateway, { query: 'subscription { refused }' });
    await until(() => seen.error ?? seen.completed);
    assert.deepEqual((seen.error ?? seen.results[0].errors).map((error) => error.message), ['not for you']);
  });
}

describe('while a join is held up', () => {
  async function startHeld(t, events, padding) {
    let release;
    const released = new Promise((resolve) => (release = resolve));
    const feed = await startFeed(t, MODERN, { options: { keepAlive: 0 }, join: () => released });
    const seen = subscribe(t, MODERN, feed.gateway, { query: 'subscription { tick { n label padding } }' });
    await until(feed.isSubscribed);
    const connection = feed.connections[0];
    const send = connection.socket.send.bind(connection.socket);
    // graphql-ws would wait for each event to leave before it sent the next.
    let sent = 0;
    connection.socket.send = (message, done) => {
      send(message);
      sent++;
      done?.();
    };
    for (let n = 0; n < events; n++) feed.push({ n, padding });
    await until(() => sent === events);
    const assertNoneLost = async () => {
      release('label');
      feed.end();
      await until(() => seen.error ?? seen.completed);
      assert.deepEqual(seen.results.map((result) => result.data.tick.n), [...Array(events).keys()]);
    };
    return { ...connection, assertNoneLost };
  }

  test('pings behind a burst are answered, and no event is lost', async (t) => {
    const { socket, messages, assertNoneLost } = await startHeld(t, 400, '');
    const pongs = [];
    socket.on('pong', (data) => pongs.push(String(data)));
    socket.ping('frame');
    socket.send(JSON.stringify({ type: 'ping', payload: { n: 1 } }));
    await until(() => pongs.includes('frame') && messages.some(({ type, payload }) => type === 'pong' && payload?.n === 1));
    await assertNoneLost();
  });

  test('a flood is left with the service, which gets pongs all the same', async (t) => {
    // Far more than the gateway reads ahead and the kernel's buffers hold.
    const { socket, messages, assertNoneLost } = await startHeld(t, 192, 'x'.repeat(256 * 1024));
    let pongs = 0;
    socket.on('pong', () => pongs++);
    await until(() => pongs >= 10 && messages.some(({ type }) => type === 'pong'));
    assert.ok(socket.bufferedAmount > 0);
    await assertNoneLost();
  });
});
