// Servers from before today's specification, and the ways they answer.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as modern from 'graphql';
import graphql2018 from 'graphql-2018';
import { startService } from './support/service.mjs';
import { serviceTable, stitch, stitchWithInit } from './support/stitch.mjs';

test('graphql-js 0.13 refuses the modern introspection query, and is asked an older one', async (t) => {
  const sdl = 'type Query { "Says hello." greet(name: String = "you"): String old: Int @deprecated(reason: "Gone.") }';
  const legacy = await startService(t, sdl, { greet: ({ name }) => `Hello, ${name}` }, { engine: graphql2018 });
  const gateway = await stitchWithInit(t, { legacy });
  assert.deepEqual([legacy.introspections[0].refused, legacy.introspections.at(-1).refused], [true, false]);
  assert.deepEqual(await gateway.data('{ greet }'), { greet: 'Hello, you' });
  const { greet, old } = (await gateway.printedSchema()).getQueryType().getFields();
  assert.deepEqual([greet.description, greet.args[0].defaultValue, old.deprecationReason], ['Says hello.', 'you', 'Gone.']);
});

test('a server that lacks only isOneOf keeps its deprecated arguments and @specifiedBy', async (t) => {
  const graphql = (args) => (/isOneOf/.test(args.source) ? { errors: [{ message: 'Cannot query field "isOneOf" on type "__Type".' }] } : modern.graphql(args));
  const sdl = 'scalar Date @specifiedBy(url: "https://example.com/date") type Query { today(zone: String @deprecated): Date }';
  const gateway = await stitch(t, serviceTable('clock', await startService(t, sdl, {}, { engine: { ...modern, graphql } })));
  const schema = await gateway.printedSchema();
  assert.equal(schema.getType('Date').specifiedByURL, 'https://example.com/date');
  assert.equal(schema.getQueryType().getFields().today.args[0].deprecationReason, 'No longer supported');
});

// graphql-js 16 serves each of these. `about` is what the warning must name.
const newerRules = {
  'a deprecated field whose interface field is not': {
    sdl: 'interface Named { name: String } type Pet implements Named { name: String @deprecated } type Query { pet: Pet ok(n: Int): Int }',
    about: /Pet\.name/,
  },
  'a default of the wrong type': { sdl: 'enum Size { BIG } type Query { ok(n: Int, size: Size = "BIG"): Int }', about: /size/ },
  'a directive that refers to itself': { sdl: 'directive @loop(again: Int @loop) on ARGUMENT_DEFINITION type Query { ok(n: Int): Int }' },
  'one type as both the query and the mutation root': { sdl: 'schema { query: Root mutation: Root } type Root { ok(n: Int): Int }', about: /Root/ },
};
for (const [rule, { sdl, about }] of Object.entries(newerRules)) {
  test(`${rule} composes`, async (t) => {
    const loose = await startService(t, sdl, { ok: ({ n }) => n });
    const gateway = await stitch(t, serviceTable('loose', loose, 'schema = "loose.graphql"'), { 'loose.graphql': sdl });
    assert.deepEqual(await gateway.data('{ ok(n: 1) }'), { ok: 1 });
    await Promise.all([gateway.printedSchema(), gateway.introspectedSchema()]);
    if (about) for (const expected of [/warning/i, about]) assert.match(await gateway.check(), expected);
  });
}

test('gzip answers, to introspection and to queries', async (t) => {
  const zipped = await startService(t, 'type Query { text: String }', { text: 'ü'.repeat(5000) }, { gzip: true });
  const gateway = await stitch(t, serviceTable('zipped', zipped));
  assert.deepEqual(await gateway.data('{ text }'), { text: 'ü'.repeat(5000) });
  assert.match(zipped.requests[0].headers['accept-encoding'], /gzip/);
});
