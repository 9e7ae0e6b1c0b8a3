// The three real subscription clients, behind one interface.
import { once } from 'node:events';
import { createClient as createSseClient } from 'graphql-sse';
import { createClient as createWsClient } from 'graphql-ws';
import { SubscriptionClient } from 'subscriptions-transport-ws';
import WebSocket from 'ws';

export const socketUrl = (gateway) => gateway.url.replace('http', 'ws');

const connectors = {
  'graphql-ws'(gateway, credentials) {
    const client = createWsClient({ url: socketUrl(gateway), webSocketImpl: WebSocket, connectionParams: credentials, retryAttempts: 0, lazy: false, onNonLazyError() {} });
    return { subscribe: client.subscribe, disconnect: () => client.dispose().catch(() => {}) };
  },
  'subscriptions-transport-ws'(gateway, credentials) {
    const client = new SubscriptionClient(socketUrl(gateway), { connectionParams: credentials }, WebSocket);
    return { subscribe: (payload, sink) => client.request(payload).subscribe(sink).unsubscribe, disconnect: () => client.close() };
  },
  'graphql-sse'(gateway, credentials) {
    const client = createSseClient({ url: gateway.url, headers: credentials, retryAttempts: 0 });
    return { subscribe: client.subscribe, disconnect: client.dispose };
  },
};

export const CLIENTS = Object.keys(connectors);

/** Starts an operation on a connection of its own. The result fills in as the gateway answers. */
export function subscribe(t, client, gateway, payload, credentials) {
  const connection = connectors[client](gateway, credentials);
  t.after(connection.disconnect);
  const seen = { results: [], error: undefined, completed: false, disconnect: connection.disconnect };
  seen.unsubscribe = connection.subscribe(payload, {
    next: (result) => seen.results.push(result),
    error: (error) => (seen.error = error),
    complete: () => (seen.completed = true),
  });
  return seen;
}

/** A bare `graphql-transport-ws` socket that has been acknowledged, for what no client library does. */
export async function openSocket(t, gateway) {
  const socket = new WebSocket(socketUrl(gateway), 'graphql-transport-ws');
  t.after(() => socket.terminate());
  await once(socket, 'open');
  socket.send(JSON.stringify({ type: 'connection_init' }));
  await once(socket, 'message');
  return socket;
}
