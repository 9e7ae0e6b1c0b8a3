// GraphQL Yoga behind nginx, over HTTP/2 with a self-signed certificate.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createSchema, createYoga } from 'graphql-yoga';
import { startGateway } from '../support/gateway.mjs';
import { listen } from './support/listen.mjs';
import { startNginx } from './support/nginx.mjs';

const typeDefs = `
  scalar Upload
  type Query { protocol: String }
  type Mutation { record(number: Int!): Int, store(file: Upload!): Int }
  type Subscription { greeting: String }`;

async function start(t, directives, settings = '') {
  const recorded = [];
  const connections = new Set();
  function record(number, request) {
    recorded.push(number);
    connections.add(request.headers.get('x-connection'));
    return number;
  }
  const resolvers = {
    Query: { protocol: (_root, _args, { request }) => request.headers.get('x-protocol') },
    Mutation: {
      record: (_root, { number }, { request }) => record(number, request),
      store: async (_root, { file }, { request }) => record((await file.arrayBuffer()).byteLength, request),
    },
    Subscription: {
      greeting: {
        async *subscribe() {
          yield { greeting: 'hello' };
          await new Promise(() => {});
        },
      },
    },
  };
  const service = await listen(t, createYoga({ schema: createSchema({ typeDefs, resolvers }) }));
  const nginx = await startNginx(t, service, directives);
  const gateway = await startGateway(
    `[server]\nworkers = 1\n[cache]\nenabled = false
     [services.yoga]\nurl = "${nginx.url}"\nschema = "yoga.graphql"\nca_file = "${nginx.certificate}"\ntimeout = "30s"\n${settings}`,
    { 'yoga.graphql': typeDefs },
  );
  t.after(gateway.stop);
  assert.deepEqual(await gateway.ask('{ protocol }'), { data: { protocol: 'HTTP/2.0' } }, gateway.log.join('\n'));

  /** Has `clients` at once each `send` its share of `numbers`, and asserts that the service ran each just once. */
  async function assertEachRunsOnce(numbers, clients, send) {
    const waiting = [...numbers];
    const errors = [];
    const client = async () => {
      while (waiting.length) errors.push(...((await send(waiting.pop())).errors ?? []));
    };
    await Promise.all(Array.from({ length: clients }, client));
    assert.equal(errors.length, 0, gateway.log.join('\n'));
    assert.deepEqual(recorded.sort((a, b) => a - b), numbers);
  }
  const mutate = (number) => gateway.ask('mutation($number: Int!) { record(number: $number) }', { number });
  return { gateway, connections, assertEachRunsOnce, mutate };
}

const range = (length, first = 0) => Array.from({ length }, (_, index) => first + index);

test('mutations run once each while nginx retires connections with GOAWAY', async (t) => {
  const { assertEachRunsOnce, mutate, connections } = await start(t, 'keepalive_requests 4;');
  await assertEachRunsOnce(range(400), 128, mutate);
  assert.ok(connections.size >= 100);
});

test('mutations run once each while nginx refuses the streams beyond its limit', async (t) => {
  const { assertEachRunsOnce, mutate } = await start(t, 'http2_max_concurrent_streams 2; keepalive_requests 50;');
  await assertEachRunsOnce(range(300), 32, mutate);
});

test('uploads run once each while nginx retires connections', async (t) => {
  const { assertEachRunsOnce, gateway } = await start(t, 'keepalive_requests 3;');
  await assertEachRunsOnce(range(40, 400_000), 8, async (size) => {
    const body = new FormData();
    body.set('operations', JSON.stringify({ query: 'mutation($file: Upload!) { store(file: $file) }', variables: { file: null } }));
    body.set('map', '{"0":["variables.file"]}');
    body.set('0', new Blob([new Uint8Array(size)]), 'zeros');
    return (await fetch(gateway.url, { method: 'POST', headers: { 'graphql-preflight': '1' }, body })).json();
  });
});

test('a busy connection is replaced at the end of its lifetime, and no mutation is lost', async (t) => {
  const { assertEachRunsOnce, mutate, connections } = await start(t, '', 'connection_lifetime = "20ms"');
  await assertEachRunsOnce(range(300), 8, mutate);
  assert.ok(connections.size > 1);
});

test('subscriptions beyond the streams of a connection leave room for queries', async (t) => {
  const { gateway } = await start(t, 'http2_max_concurrent_streams 4;', 'subscriptions = "sse"');
  const readers = [];
  while (readers.length < 10) {
    const response = await gateway.post({ query: 'subscription { greeting }' }, { accept: 'text/event-stream' });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    readers.push(reader);
    for (let text = ''; !text.includes('hello'); ) {
      const { value, done } = await reader.read();
      assert.ok(!done, text);
      text += value;
    }
  }
  assert.deepEqual(await gateway.ask('{ protocol }'), { data: { protocol: 'HTTP/2.0' } });
  await Promise.all(readers.map((reader) => reader.cancel()));
});
