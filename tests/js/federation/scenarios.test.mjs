import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { describe, test } from 'node:test';
import { checkScenario } from './support/scenario.mjs';

const folder = new URL('scenarios/', import.meta.url);
const groups = await Promise.all(readdirSync(folder).map(async (file) => [file, (await import(new URL(file, folder))).default]));
const confirmations = [];

for (const [file, scenarios] of groups) {
  describe(file, { concurrency: 3 }, () => {
    for (const [name, scenario] of Object.entries(scenarios)) {
      test(name, async (t) => confirmations.push(...(await checkScenario(t, name, scenario)).map(({ confirmedBy }) => confirmedBy)));
    }
  });
}

test('a reference gateway gave nearly every one of those answers', (t) => {
  const count = (reference) => confirmations.filter((confirmedBy) => confirmedBy === reference).length;
  t.diagnostic(`${confirmations.length} operations: ${count('apollo')} as Apollo Gateway, ${count('hive')} as Hive Gateway only, ${count(undefined)} as neither`);
  assert.ok(count(undefined) <= confirmations.length / 10);
});
