// GitHub's public schema as a service. A local graphql-js server stands in for GitHub, and validates what it is sent.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { buildClientSchema, buildSchema, findBreakingChanges, findDangerousChanges, getIntrospectionQuery } from 'graphql';
import { globalId } from '../support/gateway.mjs';
import { issuePage } from './support/issue-page.mjs';
import { nodeAmong, startService } from './support/service.mjs';
import { serviceTable, stitch, stitchWithInit } from './support/stitch.mjs';

const published = (name) => readFileSync(new URL(`node_modules/@octokit/graphql-schema/${name}`, import.meta.url), 'utf8');
const files = { 'schema.graphql': published('schema.graphql'), 'schema.json': published('schema.json') };
const schemas = { 'schema.graphql': buildSchema(files['schema.graphql']), 'schema.json': buildClientSchema(JSON.parse(files['schema.json'])) };

const ann = { __typename: 'User', id: 'U_kgDOAAAAAQ', login: 'ann' };
const repository = { __typename: 'Repository', id: 'R_kgDOAAAAAg', name: 'tides', owner: ann, stargazerCount: 7 };
const issue = { __typename: 'Issue', id: 'I_kwDOAAAAAw', title: 'Too wet', author: ann, repository };
const comment = { __typename: 'IssueComment', id: 'IC_kwDOAAAABA', body: 'Agreed', author: ann };
issue.timelineItems = { nodes: [comment] };
const rows = [ann, repository, issue, comment];
const idOf = (row, prefix = '') => globalId('github', prefix + row.__typename, row.id);

function startGitHub(t, schema) {
  const node = nodeAmong(rows);
  const root = {
    node,
    nodes: ({ ids }) => ids.map((id) => node({ id })),
    viewer: ann,
    search: { nodes: [issue, repository, ann], pageInfo: { hasNextPage: false } },
    addProjectV2ItemById: () => ({}),
    addComment: ({ input }) => ({ subject: node({ id: input.subjectId }) }),
  };
  root.relay = root;
  return startService(t, schema, root);
}

for (const [file, schema] of Object.entries(schemas)) {
  test(`GitHub from its ${file}`, async (t) => {
    const github = await startGitHub(t, schema);
    const gateway = await stitch(t, serviceTable('github', github, `schema = "${file}"`), { [file]: files[file] });

    /** Asks `query`, which must take one request. Spelling out each of Node's types even once takes over 8,000 characters. */
    async function askCompactly(query, variables) {
      github.requests.length = 0;
      const data = await gateway.data(query, variables, { 'cache-control': 'no-cache' });
      assert.equal(github.requests.length, 1);
      assert.ok(github.requests[0].query.length < 2000, `sent ${github.requests[0].query.length} characters`);
      return data;
    }

    await t.test('the stitched schema loads in graphql-js and loses nothing', async () => {
      for (const stitched of [await gateway.printedSchema(), await gateway.introspectedSchema()]) {
        const changes = [...findBreakingChanges(schema, stitched), ...findDangerousChanges(schema, stitched)].map(({ description }) => description);
        // The root is no node of any one service, so it gives up GitHub's id; and built-in directives are the gateway's own.
        const intended = /^Query\.id was removed|^Query no longer implements|^oneOf was removed|removed from deprecated/;
        assert.deepEqual(changes.filter((change) => !intended.test(change)), []);
        assert.ok(stitched.getPossibleTypes(stitched.getType('Node')).length > 250);
      }
    });

    await t.test('node and nodes send a small query', async () => {
      assert.deepEqual(await askCompactly('query ($id: ID!) { node(id: $id) { ... on Node { id } } }', { id: idOf(issue) }), { node: { id: idOf(issue) } });
      assert.deepEqual(await askCompactly('query ($ids: [ID!]!) { nodes(ids: $ids) { __typename ... on Node { id } } }', { ids: rows.map((row) => idOf(row)) }), {
        nodes: rows.map((row) => ({ __typename: row.__typename, id: idOf(row) })),
      });
    });

    await t.test('a field of type Node sends a small query', async () => {
      const mutation = 'mutation ($id: ID!) { addComment(input: { subjectId: $id, body: "Hi" }) { subject { ... on Node { id } ... on Issue { title } } } }';
      assert.deepEqual(await askCompactly(mutation, { id: idOf(issue) }), { addComment: { subject: { id: idOf(issue), title: 'Too wet' } } });
    });

    await t.test('abstract types three deep send a small query', async () => {
      const query = `{ search(query: "wet", type: ISSUE, first: 3) { nodes {
        ... on Node { id }
        ... on Issue { timelineItems(first: 1) { nodes {
          ... on Node { id }
          ... on Comment { body author { login ... on Node { id } } }
        } } }
      } } }`;
      const timelineItems = { nodes: [{ id: idOf(comment), body: 'Agreed', author: { login: 'ann', id: idOf(ann) } }] };
      assert.deepEqual((await askCompactly(query)).search.nodes, [{ id: idOf(issue), timelineItems }, { id: idOf(repository) }, { id: idOf(ann) }]);
    });

    await t.test('interface fragments three deep send a small query', async () => {
      const query = `query ($id: ID!) { node(id: $id) { ... on Node { ... on RepositoryNode { ... on Comment {
        __isComment: __typename
        author { ... on Node { ... on RepositoryOwner { ... on Actor { login } id } } }
      } } } } }`;
      assert.deepEqual(await askCompactly(query, { id: idOf(issue) }), { node: { __isComment: 'Issue', author: { login: 'ann', id: idOf(ann) } } });
      assert.deepEqual(await askCompactly(query, { id: idOf(ann) }), { node: {} });
    });

    await t.test('Query.relay leads back to the root', async () => {
      assert.deepEqual(await gateway.data(`{ relay { viewer { login } node(id: "${idOf(repository)}") { id } } }`), {
        relay: { viewer: { login: 'ann' }, node: { id: idOf(repository) } },
      });
    });
  });
}

test('the pages of a large Relay app need no more than a tenth of the default limits', async (t) => {
  const schema = schemas['schema.graphql'];
  const github = await startGitHub(t, schema);
  const limits = '[limits]\nwork = 15_000_000\nfields = 5000\naliases = 1000\ntokens = 20_000\nfetches = 50';
  const gateway = await stitch(t, serviceTable('github', github, 'schema = "schema.graphql"') + limits, files);
  for (const [name, query] of Object.entries(issuePage(schema))) {
    await t.test(name, async () => {
      github.requests.length = 0;
      const answer = await gateway.ask(query, { id: idOf(issue) });
      // The stand-in has no value for most fields, so it has errors of its own. The gateway's have a code.
      assert.deepEqual((answer.errors ?? []).filter((error) => error.extensions?.code), []);
      assert.ok(answer.data);
      assert.deepEqual(github.requests.map(({ refused }) => refused), [false]);
    });
  }
  await t.test('introspection', async () => {
    assert.ok((await gateway.data(getIntrospectionQuery())).__schema.types.length > 1000);
  });
});

test('init configures GitHub by introspection, and keeps its ids opaque', async (t) => {
  const github = await startGitHub(t, schemas['schema.json']);
  const gateway = await stitchWithInit(t, { github });
  assert.deepEqual(await gateway.data(`{ viewer { id } node(id: "${idOf(repository)}") { ... on Starrable { stargazerCount } } }`), {
    viewer: { id: idOf(ann) },
    node: { stargazerCount: 7 },
  });
  // `projectId` takes a ProjectV2 here, although the schema has a Project too: a guess by name would refuse this id.
  const input = { projectId: globalId('github', 'ProjectV2', 'PVT_kwDOAAAABQ'), contentId: idOf(issue) };
  await gateway.data('mutation ($input: AddProjectV2ItemByIdInput!) { addProjectV2ItemById(input: $input) { clientMutationId } }', { input });
  assert.deepEqual(github.calls.at(-1), ['addProjectV2ItemById', { input: { projectId: 'PVT_kwDOAAAABQ', contentId: issue.id } }]);
});

test("a prefix keeps GitHub's User apart from another service's", async (t) => {
  const github = await startGitHub(t, schemas['schema.json']);
  const accounts = await startService(t, 'interface Node { id: ID! } type User implements Node { id: ID! githubId: ID } type Query { me: User node(id: ID!): Node }', {
    me: { id: '1', githubId: ann.id },
  });
  const link = '[links."User.github"]\nto = "GhUser"\nfrom = "githubId"';
  const gateway = await stitch(t, serviceTable('github', github, 'prefix = "Gh"') + serviceTable('accounts', accounts) + link);
  assert.deepEqual(await gateway.data('{ me { id github { __typename id ... on GhActor { login } } } }'), {
    me: { id: globalId('accounts', 'User', 1), github: { __typename: 'GhUser', id: idOf(ann, 'Gh'), login: 'ann' } },
  });
});
