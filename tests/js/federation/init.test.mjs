import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { buildSchema } from 'graphql';
import { folderWith, runCommand } from '../support/gateway.mjs';
import { v2 } from './support/sdl.mjs';
import { startScenario } from './support/stack.mjs';

test('init detects subgraphs, and writes a config that composes', async (t) => {
  const subgraphs = {
    current: v2('type Query { all: [T] } type T @key(fields: "id") { id: ID! }'),
    old: 'extend type T @key(fields: "id") { id: ID! @external name: String }',
  };
  const gateway = await startScenario(t, { subgraphs });
  const folder = folderWith({});
  const init = await runCommand(['init', ...Object.entries(gateway.urls).map(([name, url]) => `${name}=${url}`)], folder);
  assert.equal(init.code, 0, init.stderr);
  assert.equal(readFileSync(join(folder, 'gateway.toml'), 'utf8').match(/^kind = "federation"/gm)?.length, 2);
  const { stdout } = await runCommand(['schema'], folder);
  assert.deepEqual(Object.keys(buildSchema(stdout).getType('T').getFields()).sort(), ['id', 'name']);
  assert.doesNotMatch(stdout, /_entities|_service|_Any/);
});

const initFromFiles = async (schemas) => {
  const folder = folderWith(Object.fromEntries(Object.entries(schemas).map(([name, sdl]) => [`${name}.graphql`, sdl])));
  const services = Object.keys(schemas).flatMap((name) => [`${name}=http://127.0.0.1:0`, '--schema', `${name}=${name}.graphql`]);
  const init = await runCommand(['init', ...services], folder);
  assert.equal(init.code, 0, init.stderr);
  const tables = readFileSync(join(folder, 'gateway.toml'), 'utf8').split('[services.').slice(1);
  const servicesWith = (key) => tables.filter((table) => table.includes(`\n${key} = `)).map((table) => table.split(']')[0]);
  return { servicesWith, schema: buildSchema((await runCommand(['schema'], folder)).stdout) };
};

test('the subgraph that defines an entity owns it, though another has more of its fields', async () => {
  const { servicesWith } = await initFromFiles({
    adds: v2('type T @key(fields: "id") { id: ID! a: String b: String c: String }'),
    home: v2('interface Node { id: ID! } type Query { all: [T] } type T implements Node @key(fields: "id") { id: ID! }'),
  });
  assert.deepEqual(servicesWith('owns'), ['home']);
});

test('a plain service gives way to subgraphs, and their shared entity keeps its name', async () => {
  const { servicesWith, schema } = await initFromFiles({
    plain: 'type T { id: ID! title: String } type Query { all: [T] one(id: ID!): T }',
    adds: v2('type T @key(fields: "id") { id: ID! size: Int info: Info } type Info { n: Int }'),
    home: v2('type Query { all: [T] } type T @key(fields: "id") { id: ID! name: String } enum Info { A }'),
  });
  assert.deepEqual(servicesWith('root_prefix'), ['plain']);
  assert.equal(servicesWith('prefix').length, 2);
  assert.deepEqual(Object.keys(schema.getType('T').getFields()).sort(), ['id', 'info', 'name', 'size']);
  assert.ok(schema.getType('PlainT'));
});
