// A graphql-js service that records what it is sent.
import { json } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import * as graphqlJs from 'graphql';
import { listen } from './listen.mjs';

export const base64 = (text) => Buffer.from(text).toString('base64');

/**
 * Serves `schema` (SDL or a built schema) until the test `t` ends. `root` holds the root fields of every operation type.
 *
 * The result has `requests` (bodies and headers, introspection apart) and `calls` (`[field, arguments]` for each
 * function of `root` that ran). `options.engine` is another release of graphql-js,
 * and `options.gzip` compresses answers.
 */
export async function startService(t, schema, root = {}, { engine = graphqlJs, gzip = false } = {}) {
  const service = { schema: typeof schema === 'string' ? engine.buildSchema(schema) : schema, requests: [], introspections: [], calls: [] };
  const recorded = (name, resolve) => (args, ...rest) => {
    service.calls.push([name, JSON.parse(JSON.stringify(args))]);
    return resolve(args, ...rest);
  };
  const rootValue = Object.fromEntries(Object.entries(root).map(([name, value]) => [name, typeof value === 'function' ? recorded(name, value) : value]));
  service.url = await listen(t, async (request, response) => {
    const { query, variables = {}, operationName } = await json(request);
    const result = await engine.graphql({ schema: service.schema, source: query, rootValue, variableValues: variables, operationName });
    const refused = !('data' in result);
    (/\b__(schema|type)\b/.test(query) ? service.introspections : service.requests).push({ query, variables, headers: request.headers, refused });
    const body = JSON.stringify(result);
    response.writeHead(refused ? 400 : 200, { 'content-type': 'application/json', ...(gzip && { 'content-encoding': 'gzip' }) });
    response.end(gzip ? gzipSync(body) : body);
  });
  return service;
}

/** A `node` resolver over `rows`, for a service whose id field and argument are both called `idField`. */
export const nodeAmong = (rows, idField = 'id') => (args) => rows.find((row) => row[idField] === args[idField]) ?? null;
