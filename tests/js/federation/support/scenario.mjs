// Runs one scenario. The right answer is that of a single server with the whole graph. Apollo Gateway must give it too,
// or Hive Gateway where Apollo's is wrong, which shows that the scenario asks nothing that Federation does not.
// A scenario's keys:
//   subgraphs          { name: sdl }
//   queries            written operations, each a string or [string, variables]; random ones are added
//   harderQueries      written operations that both reference gateways get wrong, most for an alias that shadows a key
//   spares             { subgraph: [operations] } that must be answered without that subgraph
//   refused            operations that must be refused before any subgraph is asked
//   data, ignoredArguments   see World
//   unknownObjects     { subgraph: ['Product1'] }, see Subgraph
//   references         ['hive'] where Apollo finds no route, or runs out of stack looking for one, and only merges the schemas
import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { buildClientSchema, buildSchema, getIntrospectionQuery, parse, validate } from 'graphql';
import { randomOperations } from './random-query.mjs';
import { randomSource } from './random.mjs';
import { apolloGateway, composeWithApollo, hiveGateway, oneServer } from './references.mjs';
import { PLAIN_ROUTER, printTypes, runOnFiles, startStack } from './stack.mjs';
import { buildSubgraphs } from './subgraph.mjs';

const RANDOM_QUERIES = Number(process.env.RANDOM_QUERIES ?? 6);
const REFERENCES = { apollo: apolloGateway, hive: hiveGateway };
const CLIENT_DIRECTIVES = ['skip', 'include', 'deprecated', 'specifiedBy', 'oneOf', 'defer', 'stream', 'live'];

const operations = (entries = []) => entries.map((entry) => [entry].flat()).map(([query, variables = {}]) => ({ query, variables }));
const errorPaths = ({ errors = [] }) => [...new Set(errors.map(({ path }) => path?.join('.')))].sort();
const agree = (one, other) => isDeepStrictEqual(one.data, other.data) && Boolean(one.errors) === Boolean(other.errors);

/** Builds the subgraphs, and finds the right answer to each operation. */
async function prepare(name, scenario, composed) {
  const runSatisfiability = scenario.references?.includes('apollo') ?? true;
  const { errors, supergraphSdl, apiSchema } = composed ?? composeWithApollo(scenario.subgraphs, { runSatisfiability });
  assert.deepEqual(errors?.map(({ message }) => message), undefined, 'Apollo composes the scenario');
  const { subgraphs, world, mutations } = buildSubgraphs(scenario, apiSchema);

  const askOneServer = oneServer(apiSchema, world, mutations);
  const started = {};
  const findConfirmation = async (operation, expected) => {
    for (const reference of scenario.references ?? ['apollo', 'hive']) {
      started[reference] ??= await REFERENCES[reference](supergraphSdl, subgraphs);
      if (isDeepStrictEqual((await started[reference](operation).catch(() => ({}))).data, expected.data)) return reference;
    }
    return undefined;
  };
  const sparing = Object.entries(scenario.spares ?? {}).flatMap(([spared, entries]) => operations(entries).map((operation) => ({ ...operation, spared })));
  const usual = [...operations(scenario.queries), ...sparing];
  const written = [...usual, ...operations(scenario.harderQueries)];
  for (const { query } of written) assert.deepEqual(validate(apiSchema, parse(query)).map(String), [], query);

  const cases = [];
  for (const operation of [...written, ...randomOperations(apiSchema, randomSource(name), RANDOM_QUERIES)]) {
    mutations.length = 0;
    const expected = await askOneServer(operation);
    const expectedMutations = [...mutations];
    const confirmedBy = await findConfirmation(operation, expected);
    cases.push({ operation, expected, expectedMutations, confirmedBy, isWritten: written.includes(operation), mustBeConfirmed: usual.includes(operation) });
  }
  return { subgraphs, apiSchema, mutations, cases };
}

export async function checkScenario(t, name, scenario, composed) {
  const prepared = await prepare(name, scenario, composed);
  const { subgraphs, apiSchema, cases } = prepared;
  const unconfirmed = cases.filter(({ mustBeConfirmed, confirmedBy }) => mustBeConfirmed && !confirmedBy).map(({ operation }) => operation.query);
  assert.deepEqual(unconfirmed, [], 'a reference gateway agrees with the single server');

  // A file holds the schema as its author wrote it, while `_service` gives it with Federation's definitions added.
  const printed = await runOnFiles('schema', scenario.subgraphs);
  assert.equal(printed.code, 0, printed.stderr);
  assertSameSchema(buildSchema(printed.stdout), apiSchema);
  const gateway = await startStack(t, subgraphs, PLAIN_ROUTER);
  assertSameSchema(buildClientSchema((await gateway.ask(getIntrospectionQuery({ specifiedByUrl: true, inputValueDeprecation: true }))).data), apiSchema);

  for (const operation of operations(scenario.refused)) {
    subgraphs.forEach((subgraph) => (subgraph.requests = []));
    const { data, errors } = await gateway.ask(operation.query, operation.variables);
    assert.ok(errors?.length > 0 && !data, `${operation.query} is refused`);
    assert.deepEqual(subgraphs.flatMap(({ requests }) => requests), []);
  }

  const failures = [];
  for (const entry of cases) {
    const problem = await findProblem(gateway, prepared, entry);
    if (problem) failures.push({ ...entry.operation, problem });
  }
  const [shortest] = failures.sort((a, b) => a.query.length - b.query.length);
  if (shortest) assert.fail(`${failures.length} of ${cases.length} operations failed. The shortest:\n${shortest.query}\nvariables: ${JSON.stringify(shortest.variables)}\n${shortest.problem}`);
  return cases;
}

function assertSameSchema(actual, apiSchema) {
  assert.equal(printTypes(actual), printTypes(apiSchema));
  const leaked = actual.getDirectives().map(({ name }) => name).filter((name) => !CLIENT_DIRECTIVES.includes(name) && !apiSchema.getDirective(name));
  assert.deepEqual(leaked, []);
}

/** Asks twice, for a cache miss and a hit, and describes the first thing that is wrong. */
async function findProblem(gateway, { subgraphs, mutations }, { operation, expected, expectedMutations, isWritten }) {
  const ask = async () => {
    mutations.length = 0;
    for (const subgraph of subgraphs) Object.assign(subgraph, { requests: [], complaints: [] });
    const response = await gateway.post({ query: operation.query, variables: operation.variables });
    const requests = subgraphs.flatMap(({ name, requests }) => requests.map(({ query, variables }) => `  ${name}: ${query} ${JSON.stringify(variables ?? {})}`));
    return { answer: await response.json(), status: response.headers.get('cache-status'), requests, complaints: subgraphs.flatMap(({ complaints }) => complaints) };
  };
  const miss = await ask();
  const report = (what, { answer, requests } = miss) =>
    [what, `expected: ${JSON.stringify(expected)}`, `actual:   ${JSON.stringify(answer)}`, 'requests:', ...requests].join('\n');

  if (miss.complaints.length > 0) return report(miss.complaints[0]);
  if (!agree(miss.answer, expected)) return report('the answers differ');
  if (JSON.stringify(miss.answer.data) !== JSON.stringify(expected.data)) return report('the keys are in another order');
  // Which of several errors below one null is reported is up to the server, so only written queries compare them.
  if (isWritten && !isDeepStrictEqual(errorPaths(miss.answer), errorPaths(expected))) return report('the error paths differ');
  if (!isDeepStrictEqual(mutations, expectedMutations)) return report(`ran the mutations [${mutations}], not [${expectedMutations}]`);
  if (miss.requests.some((request) => request.startsWith(`  ${operation.spared}:`))) return report(`${operation.spared} was asked needlessly`);
  if (operation.query.startsWith('mutation') || expected.errors || miss.requests.length === 0) return undefined;

  const hit = await ask();
  if (hit.status !== 'nodestitch; hit' || hit.requests.length > 0) return report(`the second answer was not a hit, but "${hit.status}"`, hit);
  return JSON.stringify(hit.answer) === JSON.stringify(miss.answer) ? undefined : report('the hit differs from the miss', hit);
}
