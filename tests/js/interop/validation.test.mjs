// The gateway validates by itself. On random documents, it must accept just those that graphql-js does.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { buildSchema, getNamedType, Kind, parse, validate } from 'graphql';
import { randomSource } from '../federation/support/random.mjs';
import { documentWriter, withSlip } from './support/documents.mjs';
import { startService } from './support/service.mjs';
import { errorCodes, serviceTable, stitch } from './support/stitch.mjs';

const ROUNDS = Number(process.env.ROUNDS ?? 1);

const everything = `
  directive @tag(name: String!, weight: Int! = 1) repeatable on FIELD | FRAGMENT_SPREAD | INLINE_FRAGMENT | FRAGMENT_DEFINITION | QUERY | VARIABLE_DEFINITION
  directive @once(filter: Filter) on FIELD | MUTATION | SUBSCRIPTION
  scalar JSON
  enum Size { SMALL LARGE }
  input Range { from: Float! to: Float! = 10 }
  input Filter { size: Size = SMALL range: Range any: [Filter!] grid: [[Int!]] extra: JSON by: Choice }
  input Choice @oneOf { code: ID names: [String!] range: Range }
  interface Named { name(upper: Boolean): String }
  interface Pet implements Named { name(upper: Boolean): String owner: Person }
  interface Unused { name: String }
  type Dog implements Pet & Named { name(upper: Boolean): String owner: Person size: Size! pals(first: Int! = 3): [Pet!] }
  type Cat implements Pet & Named { name(upper: Boolean): String! owner: Person lives(range: Range): Int }
  type Person implements Named { name(upper: Boolean): String pets(filter: Filter): [Pet] found: Found data(path: [JSON!]): JSON }
  type Shop { stock(sizes: [Size!]! = [SMALL]): [[Int]] unused: Unused }
  union Found = Dog | Person | Shop
  type Query { pet(by: Choice!): Pet named(filter: Filter): [Named!] search(text: String!, limit: Int): [Found] count(grid: [[Float]!], raw: JSON): Int }
  type Mutation { adopt(by: [Choice!]!): Pet tidy(size: Size): Boolean }
  type Subscription { born(filter: Filter): Pet ticks(every: Int! = 1): Int }`;

// Few fields and few shapes, so that fields with one key often merge, and often just fail to.
const lookalikes = `
  interface Item { next: Item text(n: Boolean): String }
  type One implements Item { next: Item text(n: Boolean): String other: Item note: String }
  type Two implements Item { next: Two text(n: Boolean): String other: Either note: String }
  type Three implements Item { next: Item text(n: Boolean): String list: [Item] sure: String! }
  union Either = One | Two
  type Query { item: Item } type Mutation { either: Either } type Subscription { item: Item }`;

/** Rules of the September 2025 spec that graphql-js 16 lacks, or has in another form. */
const newerRules = [
  function subscriptionsAreUnconditional(context) {
    const isConditional = ({ selections }, seen) => selections.some((selection) => {
      if (selection.directives.some(({ name }) => name.value === 'skip' || name.value === 'include')) return true;
      const fragment = selection.kind === Kind.FRAGMENT_SPREAD ? context.getFragment(selection.name.value) : selection;
      return selection.kind !== Kind.FIELD && fragment && !seen.includes(fragment) && isConditional(fragment.selectionSet, [...seen, fragment]);
    });
    return {
      OperationDefinition({ operation, selectionSet }) {
        if (operation === 'subscription' && isConditional(selectionSet, [])) context.reportError(new Error('a conditional subscription'));
      },
    };
  },
  // graphql-js overlooks a `@oneOf` input that is non-null, and does not let a default stand in for the `!`.
  function oneOfFieldsTakeNoNullableVariable(context) {
    return {
      OperationDefinition(operation) {
        const isNullable = ({ type, defaultValue }) => type.kind !== Kind.NON_NULL_TYPE && (defaultValue?.kind ?? Kind.NULL) === Kind.NULL;
        const nullable = operation.variableDefinitions.filter(isNullable).map(({ variable }) => variable.name.value);
        for (const { node, parentType } of context.getRecursiveVariableUsages(operation)) {
          if (getNamedType(parentType)?.isOneOf && nullable.includes(node.name.value)) context.reportError(new Error('a nullable choice'));
        }
      },
    };
  },
];

/** Gives a function that holds the gateway's verdict on a document against graphql-js's, and gives graphql-js's errors. */
async function startJudge(t, sdl) {
  const service = await startService(t, sdl);
  const gateway = await stitch(t, serviceTable('pets', service));
  return async (query) => {
    const document = parse(query);
    // These go first, as graphql-js throws on some conditional subscriptions.
    let errors = validate(service.schema, document, newerRules);
    if (errors.length === 0) errors = validate(service.schema, document).filter(({ message }) => !message.includes('to be used for OneOf'));
    const operationName = document.definitions.find(({ kind }) => kind === Kind.OPERATION_DEFINITION)?.name?.value;
    const answer = await (await gateway.post({ query, operationName })).json();
    const codes = errorCodes(answer);
    assert.equal(codes.includes('GRAPHQL_VALIDATION_FAILED'), errors.length > 0, `${query}\ngraphql-js: ${errors}\ngateway: ${JSON.stringify(answer)}`);
    assert.ok(!codes.includes('INTERNAL_ERROR') && !codes.includes('GRAPHQL_PARSE_FAILED'), `${query}\n${JSON.stringify(answer)}`);
    assert.deepEqual(service.requests.splice(0).filter(({ refused }) => refused), [], query);
    return errors;
  };
}

function assertMixed(t, verdicts) {
  const share = verdicts.filter(Boolean).length / verdicts.length;
  t.diagnostic(`${Math.round(share * 100)}% of ${verdicts.length} documents are valid`);
  assert.ok(share > 0.15 && share < 0.85, `a share of ${share} tests only one verdict`);
}

test('valid documents are accepted, and a slip in one is judged as graphql-js does', async (t) => {
  const [judge, random, schema] = [await startJudge(t, everything), randomSource('slips'), buildSchema(everything)];
  const [write, verdicts] = [documentWriter(schema, random), []];
  for (let count = 0; count < 60 * ROUNDS; count++) {
    const valid = write();
    assert.deepEqual(await judge(valid), [], valid);
    for (let slips = 0; slips < 5; slips++) verdicts.push((await judge(withSlip(schema, random, valid))).length === 0);
  }
  assertMixed(t, verdicts);
});

test('fields merge where graphql-js lets them', async (t) => {
  const [judge, random, schema] = [await startJudge(t, lookalikes), randomSource('merging'), buildSchema(lookalikes)];
  const [write, verdicts] = [documentWriter(schema, random, { aliases: ['a', 'b', 'next'], argumentShare: 0.15 }), []];
  for (let count = 0; count < 250 * ROUNDS; count++) {
    const errors = await judge(write());
    assert.deepEqual(errors.filter(({ message }) => !/^Fields ".*" conflict/.test(message)), []);
    verdicts.push(errors.length === 0);
  }
  assertMixed(t, verdicts);
});
