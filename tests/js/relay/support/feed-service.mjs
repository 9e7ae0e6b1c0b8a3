// One subscription served by each real server library, with the gateway in front.
import { EventEmitter, on, once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { buildSchema, execute, subscribe } from 'graphql';
import { createHandler } from 'graphql-sse/lib/use/http';
import { useServer } from 'graphql-ws/use/ws';
import { WebSocketServer } from 'ws';
import { startGateway } from '../../support/gateway.mjs';
import { startService } from './service.mjs';

const { SubscriptionServer } = createRequire(import.meta.url)('subscriptions-transport-ws');

const SDL = 'type Query { ok: Int } type Tick { n: Int!, padding: String } type Subscription { tick: Tick, refused: Int }';

const libraries = {
  'graphql-ws'(server, sockets, options) {
    useServer(options, sockets, options.keepAlive);
  },
  'subscriptions-transport-ws'(server, sockets, options) {
    SubscriptionServer.create({ execute, subscribe, ...options }, sockets);
  },
  'graphql-sse'(server, sockets, options) {
    server.on('request', createHandler(options));
  },
};

/**
 * `options` go to the library, and `socketOptions` to `ws`. `toml` continues the service's table, and `join` resolves
 * `Tick.label` in a second service. `connections` records each socket: its offer, its messages and its close code.
 */
export async function startFeed(t, library, { options = {}, socketOptions = {}, toml = '', join = () => 'label' } = {}) {
  const [schema, emitter, connections] = [buildSchema(SDL), new EventEmitter(), []];
  const { tick, refused } = schema.getSubscriptionType().getFields();
  tick.subscribe = () => on(emitter, 'tick', { close: ['end'] });
  tick.resolve = ([event]) => event;
  refused.subscribe = () => {
    throw new Error('not for you');
  };

  const server = createServer();
  const sockets = new WebSocketServer({ server, ...socketOptions });
  sockets.on('connection', (socket, request) => {
    const connection = { socket, offer: request.headers['sec-websocket-protocol'], messages: [], closeCode: undefined };
    connections.push(connection);
    socket.on('message', (message) => connection.messages.push(JSON.parse(message)));
    socket.on('close', (code) => (connection.closeCode = code));
  });
  libraries[library](server, sockets, { schema, ...options });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => {
    sockets.clients.forEach((socket) => socket.terminate());
    server.close().closeAllConnections();
  });

  const labels = await startService('type Query { label(n: Int!): String }', { label: join });
  t.after(labels.stop);
  const gateway = await startGateway(
    `[links."Tick.label"]\nto = "Query.label"\nargs = { n = "n" }
     [services.labels]\nurl = "${labels.url}"\ntimeout = "60s"
     [services.feed]\nurl = "http://127.0.0.1:${server.address().port}"\nschema = "feed.graphql"
     subscriptions = "${library === 'graphql-sse' ? 'sse' : 'websocket'}"\n${toml}`,
    { 'feed.graphql': SDL },
  );
  t.after(gateway.stop);
  return {
    gateway,
    sockets,
    connections,
    isSubscribed: () => emitter.listenerCount('tick') > 0,
    push: (event) => emitter.emit('tick', event),
    end: () => emitter.emit('end'),
  };
}
