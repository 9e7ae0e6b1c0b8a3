// What live queries cost: memory for each watcher, fetches for each write, and the time until a write has reached them all.
import { connect } from 'node:net';
import { ask } from './compare.mjs';
import { startGateway } from './gateways.mjs';
import { percentile } from './load.mjs';
import { peakMebibytes } from './processes.mjs';
import { range } from './random.mjs';
import { RAISE } from './workloads.mjs';

export const WATCHERS = 10_000;
export const QUERIES = 100;
const WRITES = 100;
const OPENED_AT_ONCE = 200;
const PATIENCE_MILLISECONDS = 20_000;
/** Each query shows this product beside its own, so one write of it concerns every watcher. */
const FEATURED = QUERIES;

const PAGE = `query Page($id: ID!, $featured: ID!) @live {
  node(id: $id) { ... on Product { name description price inStock reviews { rating body author { name } } } }
  featured: node(id: $featured) { ... on Product { name featuredPrice: price } }
}`;

/** A text frame of under 64 KiB. A client must mask it, and a mask of zeros changes nothing. */
function frame(message) {
  const json = Buffer.from(JSON.stringify(message));
  const length = json.length < 126 ? [0x80 | json.length] : [0x80 | 126, json.length >> 8, json.length & 0xff];
  return Buffer.concat([Buffer.from([0x81, ...length, 0, 0, 0, 0]), json]);
}

// The clients are bare sockets, as a client library would take more time than the gateway.
const TRANSPORTS = {
  SSE(socket, request) {
    const body = JSON.stringify(request);
    const headers = `host: bench\r\naccept: text/event-stream\r\ncontent-type: application/json\r\ncontent-length: ${body.length}`;
    socket.write(`POST /graphql HTTP/1.1\r\n${headers}\r\n\r\n${body}`);
  },
  WebSocket(socket, request) {
    const key = Buffer.alloc(16).toString('base64');
    const offer = `sec-websocket-version: 13\r\nsec-websocket-key: ${key}\r\nsec-websocket-protocol: graphql-transport-ws`;
    socket.write(`GET /graphql HTTP/1.1\r\nhost: bench\r\nconnection: upgrade\r\nupgrade: websocket\r\n${offer}\r\n\r\n`);
    const opening = Buffer.concat([frame({ type: 'connection_init' }), frame({ id: '1', type: 'subscribe', payload: request })]);
    socket.once('data', () => socket.write(opening));
    // The gateway's ping, which is an empty frame, needs some sign of life in answer.
    socket.on('data', (chunk) => chunk.includes(0x89) && socket.write(frame({ type: 'pong' })));
  },
};

class Audience {
  #sockets = [];
  #awaited;

  /** Resolves once `count` watchers have got a result with `text` in it. */
  until(count, text) {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error(`${this.#awaited.left} watchers never got ${text}`)), PATIENCE_MILLISECONDS);
      this.#awaited = { left: count, text, done: () => resolve(clearTimeout(timer)) };
    });
  }

  add(port, transport, request) {
    const socket = connect(port, '127.0.0.1');
    socket.on('error', (error) => console.error(`a watcher failed: ${error.message}`));
    socket.on('data', (chunk) => chunk.includes(this.#awaited.text) && --this.#awaited.left === 0 && this.#awaited.done());
    TRANSPORTS[transport](socket, request);
    this.#sockets.push(socket);
  }

  leave() {
    for (const socket of this.#sockets) socket.resetAndDestroy();
  }
}

/** Each write is sent as soon as the one before has reached its last watcher, so a query may have to wait out `live.interval`. */
async function timeWrites(gateway, services, audience, { watchers, productOf, field }) {
  const prices = new Map();
  for (const key of new Set(range(WRITES).map(productOf))) {
    const query = 'query($id: ID!) { node(id: $id) { ... on Product { price } } }';
    prices.set(key, (await ask(gateway, { query, variables: { id: gateway.productId(key) } })).data.node.price);
  }
  const before = await services.requests();
  const times = [];
  for (const key of range(WRITES).map(productOf)) {
    prices.set(key, prices.get(key) + 1);
    const sentAt = performance.now();
    const delivered = audience.until(watchers, `"${field}":${prices.get(key)}`).then(() => times.push(performance.now() - sentAt));
    await Promise.all([delivered, ask(gateway, { query: RAISE, variables: { id: gateway.productId(key) } })]);
  }
  times.sort((a, b) => a - b);
  // Less the mutation itself.
  const fetches = ((await services.requests()) - before) / WRITES - 1;
  return { watchers, p50: percentile(times, 0.5), p99: percentile(times, 0.99), fetches };
}

async function measureWith(count, transport, { binaries, services }) {
  await services.reset();
  const gateway = await startGateway('nodestitch-cache', binaries, services.list, { connections: 2 * WATCHERS });
  const audience = new Audience();
  const idle = peakMebibytes(gateway.pid);
  for (let opened = 0; opened < count; opened += OPENED_AT_ONCE) {
    const indexes = range(Math.min(OPENED_AT_ONCE, count - opened)).map((index) => opened + index);
    const firstResults = audience.until(indexes.length, '"featuredPrice":');
    for (const index of indexes) {
      const variables = { id: gateway.productId(index % QUERIES), featured: gateway.productId(FEATURED) };
      audience.add(new URL(gateway.url).port, transport, { query: PAGE, variables });
    }
    await firstResults;
  }
  const writes = [
    await timeWrites(gateway, services, audience, { watchers: count / QUERIES, productOf: (index) => index % QUERIES, field: 'price' }),
    await timeWrites(gateway, services, audience, { watchers: count, productOf: () => FEATURED, field: 'featuredPrice' }),
  ];
  const memory = peakMebibytes(gateway.pid);
  audience.leave();
  await gateway.stop();
  return { memory, kibibytesEach: ((memory - idle) * 1024) / count, writes };
}

/** Gives a row for each transport and each reach of a write. */
export async function measureLive(bench) {
  const alone = await measureWith(QUERIES, 'SSE', bench);
  const rows = [];
  for (const transport of Object.keys(TRANSPORTS)) {
    const { writes, ...memory } = await measureWith(WATCHERS, transport, bench);
    rows.push(...writes.map((write, index) => ({ transport, ...memory, ...write, fetchesAlone: alone.writes[index].fetches })));
  }
  return rows;
}
