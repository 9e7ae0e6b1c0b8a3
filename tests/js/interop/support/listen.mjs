import { once } from 'node:events';
import { createServer } from 'node:http';

/** Serves `handler` on a free port until the test `t` ends, and returns its GraphQL URL. */
export async function listen(t, handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => {
    server.closeAllConnections();
    server.close();
  });
  return `http://127.0.0.1:${server.address().port}/graphql`;
}
