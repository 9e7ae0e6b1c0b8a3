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
