// A protected field is withheld on each route to it, and its service is not asked for it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { buildSchema, graphql, parse, subscribe } from 'graphql';
import { globalId } from '../support/gateway.mjs';
import { v2 } from './support/sdl.mjs';
import { PLAIN_ROUTER, runOnFiles, startStack } from './support/stack.mjs';
import { headersFor, startProvider } from './support/tokens.mjs';

const CODE = 'UNAUTHORIZED_FIELD_OR_TYPE';
const JWT = '[auth.jwt]\njwks_url = "http://127.0.0.1:1/keys"\n';
const [ALLOWED, SIGNED_IN, ANONYMOUS] = [['pay'], [], undefined].map(headersFor);

/** A graphql-js service that notes each query that it gets. */
function service(name, sdl, rootValue, settings) {
  const [schema, asked] = [buildSchema(sdl), []];
  const answer = ({ query, variables }) => {
    asked.push(query);
    const run = { schema, rootValue, variableValues: variables };
    return query.startsWith('subscription') ? subscribe({ ...run, document: parse(query) }) : graphql({ ...run, source: query });
  };
  return { name, settings, answer, asked };
}

const RULES = `
[links]
"Post.author" = { to = "User", from = "authorId" }
"Post.audit" = { to = "Query.audit", args = { post = "id" } }
[auth.rules]
"User.salary" = { scopes = [["pay"], ["boss", "root"]] }
"Payslip" = { scopes = [["pay"]] }
"Query.audit" = { scopes = [["pay"]] }
"Mutation.fire" = { scopes = [["pay"]] }
`;

async function start(t, rules = RULES) {
  const ada = { __typename: 'User', id: '1', name: 'Ada', salary: 'secret', payslip: () => slip };
  const slip = { __typename: 'Payslip', id: '2', sum: 'secret' };
  const people = service(
    'people',
    `interface Node { id: ID! } interface Paid { salary: String }
     type User implements Node & Paid { id: ID! name: String salary: String payslip: Payslip }
     type Payslip implements Node { id: ID! sum: String }
     type Query { node(id: ID!): Node user: User paid: Paid all: [Node] audit(post: ID): String }
     type Mutation { touch: User fire: String } type Subscription { changed: User }`,
    {
      node: ({ id }) => (id === '1' ? ada : slip), user: ada, paid: ada, all: [ada, slip], audit: 'secret', touch: ada, fire: 'secret',
      async *changed() {
        yield { changed: ada };
      },
    },
    'public = true\nsubscriptions = "sse"\natomic_mutations = true',
  );
  const posts = service('posts', 'type Post { id: ID! authorId: ID } type Query { post: Post }', { post: { id: '9', authorId: '1' } }, 'public = true');
  const gateway = await startStack(t, [people, posts], (await startProvider(t)) + rules);
  return { gateway, asked: people.asked };
}

const routes = {
  'a field': '{ user { name salary } }',
  'an alias beside an allowed field of that name': '{ user { name: salary salary: name } }',
  'an interface': '{ paid { salary } }',
  'node(id:)': `{ node(id: "${globalId('people', 'User', 1)}") { ... on Paid { salary } } }`,
  'a link to a node': '{ post { author { salary } } }',
  'a link to a protected root field': '{ post { audit } }',
  'a field of a protected type': '{ user { payslip { sum } } }',
  'a protected type among others': '{ all { ... on Payslip { sum } } }',
  'a protected type by id': `{ nodes(ids: ["${globalId('people', 'Payslip', 2)}"]) { ... on Payslip { sum } } }`,
  'a mutation': 'mutation { fire }',
  "a mutation's result": 'mutation { touch { salary } }',
  '@defer': ['{ post { ... @defer { author { salary } } } }', 'multipart/mixed;incrementalSpec=v0.2'],
  'a subscription': ['subscription { changed { name salary } }', 'text/event-stream'],
};

test('each route gives the field to a caller with the scope, and then to no other', async (t) => {
  const { gateway, asked } = await start(t);
  for (const [route, entry] of Object.entries(routes)) {
    const [query, accept = 'application/json'] = [entry].flat();
    const ask = async (headers) => (await gateway.post({ query }, { accept, ...headers })).text();
    for (const headers of [ALLOWED, headersFor(['root', 'boss']), ALLOWED].filter((it) => it === ALLOWED || /salary/.test(query))) {
      const text = await ask(headers);
      assert.ok(text.includes('secret') && !text.includes(CODE), `${route}: ${text}`);
    }
    for (const headers of [SIGNED_IN, ANONYMOUS, headersFor(['boss'])]) {
      asked.length = 0;
      const text = await ask({ ...headers, 'cache-control': 'no-cache' });
      assert.doesNotMatch(asked.join().replace(/salary:name/, ''), /salary|sum|audit|fire/, route);
      for (const answer of [text, await ask(headers)]) assert.ok(!answer.includes('secret') && answer.includes(CODE), `${route}: ${answer}`);
    }
  }
});

test('a protected type does not lock `Node.id` for the others', async (t) => {
  const { gateway } = await start(t);
  const { data, errors } = await gateway.ask('{ all { id } }');
  assert.deepEqual(data, { all: [{ id: globalId('people', 'User', 1) }, null] });
  assert.deepEqual(errors.map(({ path, extensions }) => [path, extensions.code]), [[['all', 1], CODE]]);
  assert.doesNotMatch(JSON.stringify(errors), /Payslip/);
});

test('callers share a public response that has nothing protected in it', async (t) => {
  const { gateway } = await start(t);
  await gateway.ask('{ user { name } }', {}, ALLOWED);
  assert.equal((await gateway.post({ query: '{ user { name } }' })).headers.get('cache-status'), 'nodestitch; hit');
});

test('a transaction with a denied field is not begun', async (t) => {
  const { gateway, asked } = await start(t);
  asked.length = 0;
  assert.deepEqual((await gateway.ask('mutation { touch { name } fire }')).data, { touch: null, fire: null });
  assert.deepEqual(asked, []);
});

test('a protected key still serves joins', async (t) => {
  const rules = '[links]\n"Post.author" = { to = "User", from = "authorId" }\n[auth.rules]\n"User.id" = { authenticated = true }';
  const { gateway } = await start(t, rules);
  assert.deepEqual(await gateway.ask('{ post { author { name } } }'), { data: { post: { author: { name: 'Ada' } } } });
  assert.deepEqual((await gateway.ask('{ post { author { id } } }')).data, { post: { author: null } });
});

const IMPORTS = ['@key', '@external', '@requires', '@shareable', '@inaccessible', { name: '@authenticated', as: '@signedIn' }, '@requiresScopes'];

test("a subgraph's directives hold on fields, types, scalars and interfaces, under any name", async (t) => {
  const sdl = v2(
    `scalar Pin @signedIn interface Hidden { code: String @federation__requiresScopes(scopes: [["pay"]]) }
     type Vault @requiresScopes(scopes: [["pay"]]) { gold: String }
     type Card implements Hidden @key(fields: "id") { id: ID! @signedIn code: String }
     type Query { open: String field: String @signedIn pin: Pin vault: Vault card: Card }`,
    IMPORTS,
  );
  const card = { id: '1', code: 'c' };
  const root = { _service: { sdl }, open: 'o', field: 'f', pin: 'p', vault: { gold: 'g' }, card };
  const plain = `scalar Pin type Vault { gold: String } type Card { id: ID! code: String } type _Service { sdl: String }
    type Query { _service: _Service open: String field: String pin: Pin vault: Vault card: Card }`;
  const settings = 'kind = "federation"\ntypes.Card.refetchable = true\nhide = ["Hidden"]';
  const gateway = await startStack(t, [service('bank', plain, root, settings)], await startProvider(t));
  const ask = async (headers) => (await gateway.ask('{ open field pin vault { gold } card { code } again: card { id } }', {}, headers)).data;
  const again = { id: globalId('bank', 'Card', 1) };
  assert.deepEqual(await ask(ALLOWED), { open: 'o', field: 'f', pin: 'p', vault: { gold: 'g' }, card: { code: 'c' }, again });
  assert.deepEqual(await ask(SIGNED_IN), { open: 'o', field: 'f', pin: 'p', vault: null, card: { code: null }, again });
  assert.deepEqual(await ask(ANONYMOUS), { open: 'o', field: null, pin: null, vault: null, card: { code: null }, again: null });
});

test('a field that is made from a protected one must be protected as strongly', async () => {
  const north = v2('type Query { staff: Staff pay(of: String): String } type Staff @key(fields: "id") { id: ID! pay: String @requiresScopes(scopes: [["a"], ["b"]]) }', IMPORTS);
  const south = (guard) => v2(`type Staff @key(fields: "id") { id: ID! pay: String @external tax: String @requires(fields: "pay") ${guard} }`, IMPORTS);
  const check = (guard, more = '') => runOnFiles('check', { north, south: south(guard) }, PLAIN_ROUTER + JWT + more);
  const strong = '@requiresScopes(scopes: [["a"]])';
  assert.equal((await check(strong)).code, 0);
  for (const weak of ['', '@signedIn', '@requiresScopes(scopes: [["a"], ["c"]])']) {
    assert.match((await check(weak)).stderr, /`Staff.tax` requires `Staff.pay`, which is protected/);
  }
  const link = '[links."Staff.echo"]\nto = "Query.pay"\nargs = { of = "pay" }\n';
  assert.match((await check(strong, link)).stderr, /`Staff.echo` links from `Staff.pay`/);
  assert.equal((await check(strong, `${link}[auth.rules."Staff.echo"]\nscopes = [["b"]]`)).code, 0);
});

test('a global id must not give a protected key away', async () => {
  for (const key of ['mail', 'mail shop']) {
    const north = v2(`type Query { one: Member } type Member @key(fields: "${key}") { mail: String! shop: Int! }`, IMPORTS);
    const config = `types.Member.refetchable = true\n${JWT}[auth.rules."Member.mail"]\nauthenticated = true`;
    assert.match((await runOnFiles('check', { north }, config)).stderr, /`Member.id` .* `Member.mail`, which is protected/);
  }
});

test('a rule that would protect nothing is refused, and so is what the gateway cannot enforce', async () => {
  const north = v2('type Query { me(n: Int): String } input In { n: Int }');
  for (const [config, complaint] of [
    ['[auth.rules."Query.me"]\nauthenticated = true', /needs `\[auth.jwt\]`/],
    [`${JWT}[auth.rules."Query.mee"]\nauthenticated = true`, /did you mean `me`/],
    [`${JWT}[auth.rules."Query.me(n:)"]\nauthenticated = true`, /names a field that does not exist/],
    [`${JWT}[auth.rules.In]\nauthenticated = true`, /not an output type/],
    [`${JWT}[auth.rules."Query.me"]\nauthenticated = false`, /protects nothing/],
    [`${JWT}[auth.rules."Query.me"]\nscopes = [[]]`, /an empty list/],
  ]) {
    const { code, stderr } = await runOnFiles('check', { north }, config);
    assert.ok(code === 1 && complaint.test(stderr), stderr);
  }
  for (const sdl of ['type Query { me: String @policy(policies: [["a"]]) }', 'type Query { me(n: Int @signedIn): String }']) {
    assert.match((await runOnFiles('check', { north: v2(sdl, [...IMPORTS, '@policy']) }, JWT)).stderr, /does not enforce/);
  }
});

test('a rule on `node` holds for `nodes` too', async (t) => {
  const { gateway } = await start(t, '[auth.rules."Query.node"]\nauthenticated = true');
  const query = `{ nodes(ids: ["${globalId('people', 'User', 1)}"]) { ... on User { name } } }`;
  assert.equal((await (await gateway.post({ query }, ANONYMOUS)).json()).errors[0].extensions.code, CODE);
  assert.deepEqual(await (await gateway.post({ query }, SIGNED_IN)).json(), { data: { nodes: [{ name: 'Ada' }] } });
});

test('a protected field cannot be reached through a hidden one', async () => {
  const north = v2('type Query { one: Staff } type Staff @key(fields: "id") { id: ID! pay: Int @signedIn }', IMPORTS);
  const south = v2('type Staff @key(fields: "id") { id: ID! pay: Int @external tax: Int @requires(fields: "pay") @inaccessible }', IMPORTS);
  const west = v2('type Staff @key(fields: "id") { id: ID! tax: Int @external net: Int @requires(fields: "tax") }');
  const { stderr } = await runOnFiles('check', { north, south, west }, JWT);
  assert.match(stderr, /`Staff.net` is made, through a hidden field, from `Staff.pay`/);
});

test('check warns of a protected lookup whose type is open, and of a guard that is left to its service', async () => {
  const north = v2('type Query { user(id: ID!): User @signedIn } type User { id: ID! name: String }', IMPORTS);
  const config = `types.User.lookup = "Query.user(id:)"\n${JWT}`;
  assert.match((await runOnFiles('check', { north }, config)).stderr, /`Query.user` is protected, but/);
  const closed = await runOnFiles('check', { north }, `${config}[auth.rules.User]\nauthenticated = true`);
  assert.ok(closed.code === 0 && !closed.stderr.includes('is protected, but'), closed.stderr);

  const own = 'directive @authenticated on FIELD_DEFINITION type Query { me: String @authenticated }';
  assert.match((await runOnFiles('check', { north: own }, JWT)).stderr, /does not enforce the `@authenticated` of `north`/);
});
