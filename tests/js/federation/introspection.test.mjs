// Introspecting plain services that run earlier releases of graphql-js.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';
import { buildSchema } from 'graphql';
import graphql14 from 'graphql-14';
import graphql15 from 'graphql-15';
import graphql150 from 'graphql-15.0';
import graphql154 from 'graphql-15.4';
import { folderWith, runCommand } from '../support/gateway.mjs';

const EVERYTHING = { description: 'About', isRepeatable: true, url: 'https://example.com/date', argument: 'Gone', inputField: 'Gone' };
const FULL_SDL = `
  "About" schema { query: Query }
  directive @note repeatable on FIELD
  scalar Date @specifiedBy(url: "https://example.com/date")
  input Range { from: Date, old: Int @deprecated(reason: "Gone") }
  type Query { days(range: Range, old: Int @deprecated(reason: "Gone")): Int }`;
const PLAIN_TYPES = 'scalar Date input Range { from: Date } type Query { days(range: Range): Int }';

const releases = [
  [graphql14, `directive @note on FIELD ${PLAIN_TYPES}`, {}],
  [graphql150, `"About" schema { query: Query } directive @note repeatable on FIELD ${PLAIN_TYPES}`, { description: 'About', isRepeatable: true }],
  [graphql154, FULL_SDL, EVERYTHING],
  [graphql15, FULL_SDL, EVERYTHING],
];

/** Runs `schema` against a service. `answer` gets each query's result, and gives a status and a body. */
async function introspect(t, engine, sdl, answer) {
  const [schema, queries] = [engine.buildSchema(sdl), []];
  const server = createServer(async (request, response) => {
    const { query } = await json(request);
    queries.push(query);
    const [status, body] = answer(await engine.graphql({ schema, source: query }), queries);
    response.writeHead(status).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  const folder = folderWith({ 'gateway.toml': `[services.old]\nurl = "http://127.0.0.1:${server.address().port}"` });
  return { ...(await runCommand(['schema'], folder)), queries };
}

function featuresOf({ code, stdout, stderr }) {
  assert.equal(code, 0, stderr);
  const schema = buildSchema(stdout);
  const features = {
    description: schema.description,
    isRepeatable: schema.getDirective('note').isRepeatable,
    url: schema.getType('Date').specifiedByURL,
    argument: schema.getQueryType().getFields().days.args[1]?.deprecationReason,
    inputField: schema.getType('Range').getFields().old?.deprecationReason,
  };
  return Object.fromEntries(Object.entries(features).filter(([, value]) => value));
}

const plainly = (result) => [result.data ? 200 : 400, result];
const withBare500 = (result) => (result.data ? [200, result] : [500, 'Internal Server Error']);

for (const [engine, sdl, expected] of releases) {
  for (const [manner, answer] of [['400', plainly], ['a bare 500', withBare500]]) {
    test(`graphql-js ${engine.version}, which refuses with ${manner}, shows all that it has in three requests`, async (t) => {
      const outcome = await introspect(t, engine, sdl, answer);
      assert.deepEqual(featuresOf(outcome), expected);
      assert.equal(outcome.queries.length, 3);
    });

    test(`graphql-js ${engine.version}, which refuses with ${manner} and forbids __type, shows all that it has`, async (t) => {
      const guarded = (result, queries) => answer(queries.at(-1).includes('__type(') ? { errors: [{ message: 'No' }] } : result);
      assert.deepEqual(featuresOf(await introspect(t, engine, sdl, guarded)), expected);
    });
  }
}

const faults = { 'a 500': [500, 'busy'], 'a 200 with an error': [200, { errors: [{ message: 'Quota spent, come back later' }] }] };
for (const [fault, reply] of Object.entries(faults)) {
  test(`${fault} gives the whole schema or none, whichever requests it hits`, async (t) => {
    let successes = 0;
    // Each bit of the pattern fails one request, and the pattern repeats.
    for (let pattern = 0; pattern < 32; pattern++) {
      const flaky = (result, { length }) => (pattern & (1 << ((length - 1) % 5)) ? reply : plainly(result));
      const outcome = await introspect(t, graphql15, FULL_SDL, flaky);
      if (outcome.code === 0) {
        successes++;
        assert.deepEqual(featuresOf(outcome), EVERYTHING, `pattern ${pattern.toString(2)}`);
      } else {
        assert.match(outcome.stderr, /cannot get the schema of `old`/);
      }
    }
    assert.ok(successes > 0);
  });
}
