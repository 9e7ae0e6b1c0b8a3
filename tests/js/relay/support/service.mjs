// A GraphQL service made of the reference libraries: graphql-js, graphql-ws, graphql-sse and graphql-upload.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { buildSchema, graphql } from 'graphql';
import { createHandler } from 'graphql-sse/lib/use/http';
import processRequest from 'graphql-upload/processRequest.mjs';
import { useServer } from 'graphql-ws/use/ws';
import { WebSocketServer } from 'ws';

/**
 * Serves `sdl` with graphql-js's default resolvers on `rootValue`. A resolver's context has the
 * caller's `headers` and `socket`, and on a WebSocket its `connectionParams`. `requests` leaves out introspection.
 */
export async function startService(sdl, rootValue) {
  const schema = buildSchema(sdl);
  const requests = [];
  const sockets = new Set();
  const contextOf = ({ headers, socket }, connectionParams) => ({ headers, socket, connectionParams });

  for (const field of Object.values(schema.getSubscriptionType()?.getFields() ?? {})) {
    field.subscribe = (_, args, context) => rootValue[field.name](args, context);
    field.resolve = (event) => event;
  }
  const serveEvents = createHandler({ schema, context: (request) => contextOf(request.raw) });

  async function serve(request, response) {
    if (request.headers.accept?.includes('text/event-stream')) return serveEvents(request, response);
    const multipart = request.headers['content-type'].startsWith('multipart/');
    const { query, variables, operationName } = await (multipart ? processRequest(request, response) : json(request));
    if (!/\b__(schema|type)\b/.test(query)) requests.push({ query, variables, multipart, headers: request.headers });
    const contextValue = contextOf(request);
    const result = await graphql({ schema, rootValue, contextValue, source: query, variableValues: variables, operationName });
    response.setHeader('content-type', 'application/json').end(JSON.stringify(result));
  }

  const server = createServer((request, response) => serve(request, response).catch((error) => response.destroy(error)));
  server.on('connection', (socket) => sockets.add(socket));
  useServer(
    { schema, context: ({ extra, connectionParams }) => contextOf(extra.request, connectionParams) },
    new WebSocketServer({ server }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const stop = () => {
    server.close();
    sockets.forEach((socket) => socket.destroy());
  };
  return { url: `http://127.0.0.1:${server.address().port}/graphql`, requests, stop };
}
