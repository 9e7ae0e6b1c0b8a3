import assert from 'node:assert/strict';
import { test } from 'node:test';
import { randomSubgraphs, withoutProvides } from './support/random-graph.mjs';
import { randomSource } from './support/random.mjs';
import { composeWithApollo } from './support/references.mjs';
import { checkScenario } from './support/scenario.mjs';
import { runOnFiles } from './support/stack.mjs';

const RANDOM_GRAPHS = Number(process.env.RANDOM_GRAPHS ?? 5);

/** The first random graph for which Apollo's composition has exactly these kinds of error. */
function findGraph(name, wantedCodes) {
  const random = randomSource(name);
  for (;;) {
    const subgraphs = randomSubgraphs(random);
    const composed = composeWithApollo(subgraphs);
    const codes = new Set(composed.errors?.map(({ extensions }) => extensions.code));
    // Apollo can overlook an unreachable field when some other path provides it.
    const isDoubtful = () => !composed.errors && composeWithApollo(withoutProvides(subgraphs)).errors;
    if ([...codes].join() === wantedCodes && !isDoubtful()) return { subgraphs, composed };
  }
}

async function showingSchemas(subgraphs, check) {
  try {
    await check();
  } catch (error) {
    const schemas = Object.entries(subgraphs).map(([name, sdl]) => `# ${name}\n${sdl.slice(sdl.indexOf('\n') + 1)}`);
    assert.fail([error.message, ...schemas].join('\n'));
  }
}

for (let index = 0; index < RANDOM_GRAPHS; index++) {
  test(`random graph ${index}, which Apollo composes, is answered`, async (t) => {
    const { subgraphs, composed } = findGraph(t.name, '');
    await showingSchemas(subgraphs, () => checkScenario(t, t.name, { subgraphs, references: ['apollo'] }, composed));
  });

  test(`random graph ${index}, where Apollo finds a field unreachable, is refused or else answered`, async (t) => {
    const { subgraphs } = findGraph(t.name, 'SATISFIABILITY_ERROR');
    const { code, stderr } = await runOnFiles('check', subgraphs);
    await showingSchemas(subgraphs, async () => {
      if (code === 0) await checkScenario(t, t.name, { subgraphs, references: [] });
      else assert.equal(code, 1, stderr);
    });
  });
}
