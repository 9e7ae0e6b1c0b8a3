// PostGraphile, Apollo Server, Pothos and Graphene-Django in one graph, read as a Relay app would.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { commentId, deskCommentId, postId, purchaseId, refundId, ticketId, userId } from './support/framework-ids.mjs';
import { startFrameworks, takeRequestCounts } from './support/frameworks.mjs';
import { openingQuery, recipeConfig, withoutKey } from './support/recipes.mjs';
import { errorCodes, stitch } from './support/stitch.mjs';

const edges = (...nodes) => ({ edges: nodes.map((node) => ({ node })) });
const subjects = (...all) => edges(...all.map((subject) => ({ subject })));
const [ann, ben] = [{ id: userId(1), name: 'Ann' }, { id: userId(2), name: 'Ben' }];

test('the recipes of four frameworks', async (t) => {
  const servers = await startFrameworks(t);
  // A poll for changed schemas would be counted as a request.
  const config = `${recipeConfig(servers)}\n[reload]\npoll = "0s"`;
  const gateway = await stitch(t, config);
  t.beforeEach(() => takeRequestCounts(servers));

  await t.test('compose without a warning, into a schema with one PageInfo', async () => {
    assert.equal(await gateway.check(), 'ok: 4 services compose\n');
    const schema = await gateway.introspectedSchema();
    const nodeTypes = schema.getPossibleTypes(schema.getType('Node')).map(String).sort();
    assert.deepEqual(nodeTypes, ['Comment', 'DeskComment', 'DeskTicket', 'Post', 'Purchase', 'Refund', 'User']);
    assert.deepEqual(Object.keys(schema.getTypeMap()).filter((name) => name.endsWith('PageInfo')), ['PageInfo']);
  });

  await t.test("the page's query asks each server once, and then none", async () => {
    const page = (name, title, note, subject) => ({ name, posts: { nodes: [{ title }] }, purchases: edges({ note }), tickets: subjects(subject) });
    const users = [page('Ann', 'Tides', 'Lamp', 'Late'), page('Ben', 'Moss', 'Desk', 'Typo')];
    for (const requests of [{ blog: 1, people: 1, shop: 1, helpdesk: 1 }, {}]) {
      assert.deepEqual(await gateway.data(openingQuery), { users });
      assert.deepEqual(await takeRequestCounts(servers), requests);
    }
  });

  const refetch = `query Refetch($id: ID!) { node(id: $id) { __typename id
    ... on Post { rowId views } ... on Comment { body } ... on User { name } ... on Order { note }
    ... on DeskTicket { subject orderId } ... on DeskComment { body } } }`;

  await t.test('node asks only the owner', async () => {
    for (const [owner, node] of [
      ['blog', { __typename: 'Post', id: postId(1), rowId: 1, views: '9007199254740993' }],
      ['blog', { __typename: 'Comment', id: commentId(1), body: 'Lovely' }],
      ['people', { __typename: 'User', ...ben }],
      ['shop', { __typename: 'Purchase', id: purchaseId(1), note: 'Lamp' }],
      ['shop', { __typename: 'Refund', id: refundId(2), note: 'Broken lamp' }],
      ['helpdesk', { __typename: 'DeskTicket', id: ticketId(2), subject: 'No money yet', orderId: refundId(2) }],
      ['helpdesk', { __typename: 'DeskComment', id: deskCommentId(1), body: 'Sorry' }],
    ]) {
      assert.deepEqual(await gateway.data(refetch, { id: node.id }), { node });
      assert.deepEqual(await takeRequestCounts(servers), { [owner]: 1 });
    }
  });

  await t.test('a node that is not there is null, and leaves the rest of its batch alone', async () => {
    const found = [postId(2), userId(1), purchaseId(3), ticketId(3)];
    const missing = [postId(99), userId(99), purchaseId(2), ticketId(99)];
    const { nodes } = await gateway.data('query ($ids: [ID!]!) { nodes(ids: $ids) { id } }', { ids: [...missing, ...found] });
    assert.deepEqual(nodes, [...missing.map(() => null), ...found.map((id) => ({ id }))]);
  });

  await t.test('connections page to their end with one fragment on PageInfo', async () => {
    const ofAnn = (link) => (page) => `node(id: "${ann.id}") { ... on User { page: ${link}${page} } }`;
    const atRoot = (field) => (page) => `page: ${field}${page}`;
    for (const [place, cursorType, expected] of [
      [atRoot('allPosts'), 'Cursor', [1, 2, 3].map(postId)],
      [atRoot('orders'), 'String', [purchaseId(1), refundId(2), purchaseId(3)]],
      [atRoot('deskAllTickets'), 'String', [1, 2, 3].map(ticketId)],
      [ofAnn('posts'), 'Cursor', [1, 3].map(postId)],
      [ofAnn('tickets'), 'String', [1, 2].map(ticketId)],
    ]) {
      const query = `query ($after: ${cursorType}) { ${place('(first: 1, after: $after) { edges { cursor node { id } } pageInfo { ...More } }')} }
        fragment More on PageInfo { hasNextPage endCursor }`;
      let after = null;
      for (const id of expected) {
        const data = await gateway.data(query, { after });
        const { page } = data.node ?? data;
        after = page.pageInfo.endCursor;
        assert.deepEqual(page, { edges: [{ cursor: after, node: { id } }], pageInfo: { hasNextPage: id !== expected.at(-1), endCursor: after } });
      }
    }
  });

  await t.test('a post leads to its author and its tickets', async () => {
    const { allPosts } = await gateway.data('{ allPosts { nodes { author { id name } tickets { edges { node { subject } } } } } }');
    assert.deepEqual(allPosts.nodes, [{ author: ann, tickets: subjects('Typo') }, { author: ben, tickets: subjects() }, { author: ann, tickets: subjects() }]);
    assert.deepEqual(await takeRequestCounts(servers), { blog: 1, people: 1, helpdesk: 1 });
  });

  await t.test('each type of order leads to its buyer and its tickets', async () => {
    const { orders } = await gateway.data('{ orders { edges { node { __typename buyer { id name } tickets { edges { node { subject } } } } } } }');
    assert.deepEqual(orders, edges(
      { __typename: 'Purchase', buyer: ann, tickets: subjects('Late') },
      { __typename: 'Refund', buyer: ann, tickets: subjects('No money yet') },
      { __typename: 'Purchase', buyer: ben, tickets: subjects() },
    ));
  });

  await t.test('a ticket leads to its reporter, and to its order or post if it has one', async () => {
    const { deskAllTickets } = await gateway.data('{ deskAllTickets { edges { node { reporter { id name } order { id } post { id } } } } }');
    assert.deepEqual(deskAllTickets, edges(
      { reporter: ann, order: { id: purchaseId(1) }, post: null },
      { reporter: ann, order: { id: refundId(2) }, post: null },
      { reporter: ben, order: null, post: { id: postId(1) } },
    ));
  });

  await t.test("a link keeps its constant, and takes the client's other arguments", async () => {
    const { user } = await gateway.data('{ user(id: 1) { purchases { edges { node { id } } } posts(orderBy: TITLE_ASC) { nodes { title } } } }');
    assert.deepEqual(user, { purchases: edges({ id: purchaseId(1) }), posts: { nodes: [{ title: 'Salt' }, { title: 'Tides' }] } });
  });

  await t.test("a filter on an interface's ids takes those of its types, and no others", async () => {
    const query = 'query ($id: ID) { deskAllTickets(orderId: $id) { edges { node { subject } } } }';
    assert.deepEqual(await gateway.data(query, { id: purchaseId(1) }), { deskAllTickets: subjects('Late') });
    assert.deepEqual(await gateway.data(query, { id: refundId(2) }), { deskAllTickets: subjects('No money yet') });
    assert.deepEqual(errorCodes(await gateway.ask(query, { id: ann.id })), ['INVALID_ID']);
  });

  await t.test("Apollo Server's no-store keeps its users out of the cache, unless it is ignored", async (t) => {
    const direct = await fetch(servers.people.url, { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"query":"{ users { id } }"}' });
    assert.equal(direct.headers.get('cache-control'), 'no-store');
    const obeying = await stitch(t, withoutKey(config, 'cache_control'));
    for (const [asked, requests] of [[obeying, { people: 1 }], [gateway, {}]]) {
      const read = () => asked.data('{ postById(id: 2) { author { name } } }');
      await read();
      await takeRequestCounts(servers);
      assert.deepEqual(await read(), { postById: { author: { name: 'Ben' } } });
      assert.deepEqual(await takeRequestCounts(servers), requests);
    }
    assert.equal(obeying.log.filter((line) => line.includes('cache_control')).length, 1);
  });

  await t.test('a batch of long keys reaches PostGraphile in halves if it is too large, or at once with max_batch', async (t) => {
    const query = 'query ($ids: [ID!]!) { nodes(ids: $ids) { id } }';
    const ids = [...Array.from({ length: 999 }, () => postId(randomUUID())), postId(3)];
    for (const each of [gateway, await stitch(t, withoutKey(config, 'max_batch'))]) {
      assert.deepEqual((await each.data(query, { ids })).nodes.at(-1), { id: postId(3) });
    }
  });
});
