// Starts PostGraphile, Apollo Server, Pothos and Graphene-Django, each with fresh data and until the test `t` ends.
// Each has a `url`, and `takeReceived()` for the requests since the last call.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith } from '../../support/gateway.mjs';
import { blogServer } from '../servers/blog/server.mjs';
import { startPeopleServer } from '../servers/people.mjs';
import { shopServer } from '../servers/shop.mjs';
import { listen } from './listen.mjs';
import { startPostgres } from './postgres.mjs';
import { startPython } from './real-servers.mjs';

export async function startPostGraphile(t) {
  const pool = await startPostgres(t);
  await pool.query(readFileSync(new URL('../servers/blog/schema.sql', import.meta.url), 'utf8'));
  const handler = blogServer(pool);
  await handler.getGraphQLSchema();
  const requests = [];
  const url = await listen(t, (request, response) => {
    requests.push(request);
    handler(request, response);
  });
  // PostGraphile leaves the parsed body on the request.
  return { url, takeReceived: async () => requests.splice(0).map(({ body }) => body) };
}

export async function startApollo(t) {
  const received = [];
  const { url, stop } = await startPeopleServer(received);
  t.after(stop);
  return { url, takeReceived: async () => received.splice(0) };
}

export async function startPothos(t) {
  const received = [];
  return { url: await listen(t, shopServer(received)), takeReceived: async () => received.splice(0) };
}

export async function startGrapheneDjango(t) {
  const server = await startPython(t, 'run_helpdesk.py', join(folderWith({}), 'helpdesk.sqlite3'));
  // Django's routes end in a slash by convention.
  return { ...server, url: `${server.url}/` };
}

/** All four, by the names of their services. */
export async function startFrameworks(t) {
  const starts = [startPostGraphile(t), startApollo(t), startPothos(t), startGrapheneDjango(t)];
  // If one fails, the others must have registered their clean-up before the test ends.
  await Promise.allSettled(starts);
  const [blog, people, shop, helpdesk] = await Promise.all(starts);
  return { blog, people, shop, helpdesk };
}

/** How many requests each of `servers` has had since the last call. Those that had none are left out. */
export async function takeRequestCounts(servers) {
  const counts = await Promise.all(Object.entries(servers).map(async ([name, server]) => [name, (await server.takeReceived()).length]));
  return Object.fromEntries(counts.filter(([, count]) => count > 0));
}
