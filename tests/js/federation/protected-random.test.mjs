// Random graphs, rules and callers, against one graphql-js server that checks the rules in its resolvers.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { execute, getNamedType, isAbstractType, isCompositeType, isUnionType, parse } from 'graphql';
import { randomSubgraphs, withoutProvides } from './support/random-graph.mjs';
import { randomOperations } from './support/random-query.mjs';
import { randomSource } from './support/random.mjs';
import { composeWithApollo } from './support/references.mjs';
import { PLAIN_ROUTER, runOnFiles, startStack } from './support/stack.mjs';
import { buildSubgraphs } from './support/subgraph.mjs';
import { headersFor, startProvider } from './support/tokens.mjs';

const GRAPHS = Number(process.env.RANDOM_GRAPHS ?? 4);
const OPERATIONS = Number(process.env.RANDOM_QUERIES ?? 25);
const RULES = [[[]], [['a']], [['b']], [['a', 'b']], [['a'], ['c']]];
// The caller who may see everything comes first, so that the caches hold what the others must not get.
const CALLERS = [['a', 'b', 'c'], undefined, [], ['a'], ['b', 'c']];
const CODE = 'UNAUTHORIZED_FIELD_OR_TYPE';

function composingGraph(random) {
  for (;;) {
    const sdls = randomSubgraphs(random);
    const { errors, apiSchema } = composeWithApollo(sdls);
    if (!errors && !composeWithApollo(withoutProvides(sdls)).errors) return { sdls, apiSchema };
  }
}

const asToml = (rules) =>
  Object.entries(rules)
    .map(([coordinate, lists]) => `[auth.rules."${coordinate}"]\n${lists[0].length > 0 ? `scopes = ${JSON.stringify(lists)}` : 'authenticated = true'}\n`)
    .join('');

/** Adds rules one by one, and leaves out each that a less protected field would give away. */
async function randomRules(random, { sdls, apiSchema }, jwt) {
  const types = Object.values(apiSchema.getTypeMap()).filter((type) => isCompositeType(type) && !type.name.startsWith('__'));
  const fields = types.filter((type) => !isUnionType(type)).flatMap((type) => Object.keys(type.getFields()).map((name) => `${type.name}.${name}`));
  const named = types.map(({ name }) => name).filter((name) => name !== 'Query');
  let rules = {};
  for (const coordinate of [random.pick(named), ...random.shuffled(fields).slice(0, 6)]) {
    const more = { ...rules, [coordinate]: random.pick(RULES) };
    const { code, stderr } = await runOnFiles('check', sdls, PLAIN_ROUTER + jwt + asToml(more));
    if (code === 0) rules = more;
    else assert.match(stderr, /must be protected at least as strongly/);
  }
  return rules;
}

function checkingServer(schema, world, rules, mutations) {
  const abstract = Object.values(schema.getTypeMap()).filter(isAbstractType);
  const namesOf = (type) => [type, ...abstract.filter((outer) => !isAbstractType(type) && schema.isSubType(outer, type))].map(({ name }) => name);
  const check = (coordinates, scopes) => {
    const passes = (lists) => !lists || (scopes && lists.some((all) => all.every((scope) => scopes.includes(scope))));
    if (!coordinates.every((coordinate) => passes(rules[coordinate]))) throw new Error(CODE);
  };
  const fieldResolver = (parent, args, { scopes }, { parentType, fieldName, returnType }) => {
    check([...namesOf(parentType).flatMap((name) => [name, `${name}.${fieldName}`]), ...namesOf(getNamedType(returnType))], scopes);
    if (parentType === schema.getMutationType()) mutations.push(fieldName);
    return world.read(parent ?? { type: parentType.name, row: 0 }, fieldName, args);
  };
  const typeResolver = ({ type }, { scopes }) => {
    check(namesOf(schema.getType(type)), scopes);
    return type;
  };
  return async ({ query, variables }, scopes) => {
    const result = await execute({ schema, document: parse(query), variableValues: variables, contextValue: { scopes }, fieldResolver, typeResolver });
    return JSON.parse(JSON.stringify(result));
  };
}

for (let index = 0; index < GRAPHS; index++) {
  test(`random rules on random graph ${index} withhold what one server would`, async (t) => {
    const random = randomSource(t.name);
    const [graph, jwt] = [composingGraph(random), await startProvider(t)];
    const rules = await randomRules(random, graph, jwt);
    const { subgraphs, world, mutations } = buildSubgraphs({ subgraphs: graph.sdls }, graph.apiSchema);
    for (const subgraph of subgraphs) subgraph.settings = 'kind = "federation"\npublic = true';
    const gateway = await startStack(t, subgraphs, PLAIN_ROUTER + jwt + asToml(rules));
    const askOneServer = checkingServer(graph.apiSchema, world, rules, mutations);

    const seen = { denied: 0, hits: 0 };
    for (const operation of randomOperations(graph.apiSchema, random, OPERATIONS)) {
      for (const scopes of [...CALLERS, ...CALLERS]) {
        mutations.length = 0;
        const expected = await askOneServer(operation, scopes);
        const expectedMutations = mutations.splice(0);
        const response = await gateway.post(operation, headersFor(scopes));
        const { data, errors = [] } = await response.json();
        const context = JSON.stringify({ operation, scopes, rules, errors, expected: expected.errors, sdls: graph.sdls });
        assert.equal(JSON.stringify(data), JSON.stringify(expected.data), context);
        assert.deepEqual(mutations, expectedMutations, context);
        // graphql-js stops at the first null that spreads, so it may report fewer.
        const paths = errors.map(({ path }) => path.join('.'));
        assert.deepEqual((expected.errors ?? []).map(({ path }) => path.join('.')).filter((path) => !paths.includes(path)), [], context);
        assert.deepEqual([...new Set(errors.map(({ extensions }) => extensions.code))], expected.errors ? [CODE] : [], context);
        seen.denied += errors.length;
        seen.hits += Number(response.headers.get('cache-status').startsWith('nodestitch; hit'));
      }
    }
    assert.deepEqual(subgraphs.flatMap(({ complaints }) => complaints), []);
    assert.ok(seen.denied > 0 && seen.hits > 0, JSON.stringify(seen));
  });
}
