// graphql-relay on GraphQL Yoga, Graphene and Strawberry in one graph, on the config that `init` writes.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { globalId } from '../support/gateway.mjs';
import { startPython, startYoga } from './support/real-servers.mjs';
import { base64 } from './support/service.mjs';
import { stitchWithInit } from './support/stitch.mjs';

const user = (key) => globalId('accounts', 'User', key);
const book = (key) => globalId('library', 'Book', key);
const review = (key) => globalId('reviews', 'Review', key);

for (const [idType, strawberryArgs] of [['ID', []], ['GlobalID', ['--global-id-scalar']]]) {
  test(`Yoga, Graphene and Strawberry (with ids of type ${idType})`, async (t) => {
    const [accounts, library, reviews] = await Promise.all([startYoga(t), startPython(t, 'library.py'), startPython(t, 'reviews.py', ...strawberryArgs)]);
    const gateway = await stitchWithInit(t, { accounts, library, reviews });
    const takeReceived = () => Promise.all([accounts, library, reviews].map((server) => server.takeReceived()));
    const takeRequestCounts = async () => (await takeReceived()).map((requests) => requests.length);
    t.beforeEach(takeReceived);

    /** Asserts that a repeat of `query` reaches no server, and returns a function that asks it again. */
    async function cached(query, variables) {
      const first = await gateway.data(query, variables);
      await takeReceived();
      assert.deepEqual(await gateway.data(query, variables), first);
      assert.deepEqual(await takeRequestCounts(), [0, 0, 0]);
      return () => gateway.data(query, variables);
    }

    await t.test('the stitched schema loads in graphql-js', async () => {
      for (const schema of [await gateway.printedSchema(), await gateway.introspectedSchema()]) {
        assert.deepEqual(schema.getPossibleTypes(schema.getType('Node')).map(String).sort(), ['Book', 'Review', 'User']);
        assert.deepEqual(Object.keys(schema.getType('User').getFields()).sort(), ['books', 'email', 'id', 'name']);
      }
    });

    await t.test('node asks only the owner, in its own spelling', async () => {
      const query = 'query ($id: ID!) { node(id: $id) { id ... on User { name } ... on Book { title } ... on Review { stars } } }';
      const cases = [[user(1), { name: 'Ann' }, 'User:1'], [book(2), { title: 'Moss' }, 'Book:2'], [review(1), { stars: 5 }, 'Review:1']];
      for (const [owner, [id, fields, ownSpelling]] of cases.entries()) {
        assert.deepEqual(await gateway.data(query, { id }), { node: { id, ...fields } });
        const sent = (await takeReceived()).map((requests) => requests.map(({ variables }) => Object.values(variables).flat()));
        assert.deepEqual(sent, [[], [], []].with(owner, [[base64(ownSpelling)]]));
      }
    });

    await t.test('an unknown id is null and leaves its neighbours alone', async () => {
      const ids = [review(1), review(99), book(99), book(1), user(99), review(2)];
      const { data, errors } = await gateway.ask('query ($ids: [ID!]!) { nodes(ids: $ids) { id } }', { ids });
      assert.deepEqual(data.nodes, [{ id: review(1) }, null, null, { id: book(1) }, null, { id: review(2) }]);
      assert.deepEqual(errors.map(({ path }) => path), [['nodes', 1]], 'only Strawberry calls an unknown id an error');
    });

    await t.test('a join crosses all three, with one request to each', async () => {
      const data = await gateway.data('{ users { edges { node { name books { id title reviews { stars } } } } } }');
      assert.deepEqual(data.users.edges.map(({ node }) => node), [
        { name: 'Ann', books: [{ id: book(1), title: 'Tides', reviews: [{ stars: 5 }] }, { id: book(3), title: 'Salt', reviews: [] }] },
        { name: 'Ben', books: [{ id: book(2), title: 'Moss', reviews: [{ stars: 3 }] }] },
      ]);
      assert.deepEqual(await takeRequestCounts(), [1, 1, 1]);
    });

    await t.test('each connection pages with its own cursors', async () => {
      for (const [field, second] of [['users', user(2)], ['books', book(2)], ['reviews', review(2)]]) {
        const query = `query ($after: String) { page: ${field}(first: 1, after: $after) { edges { node { id } } pageInfo { endCursor } } }`;
        const { page } = await gateway.data(query);
        assert.deepEqual((await gateway.data(query, { after: page.pageInfo.endCursor })).page.edges, [{ node: { id: second } }]);
      }
    });

    await t.test('a mutation in Yoga purges a read that began in Strawberry', async () => {
      const read = await cached('query ($id: ID!) { node(id: $id) { ... on Review { reviewer { name } } } }', { id: review(1) });
      const mutation = 'mutation ($input: RenameUserInput!) { renameUser(input: $input) { clientMutationId user { books { title } } } }';
      assert.deepEqual(await gateway.data(mutation, { input: { id: user(2), name: 'Benno', clientMutationId: 'a' } }), {
        renameUser: { clientMutationId: 'a', user: { books: [{ title: 'Moss' }] } },
      });
      assert.deepEqual(await read(), { node: { reviewer: { name: 'Benno' } } });
    });

    await t.test('a mutation in Graphene purges its book and no other', async () => {
      const query = 'query ($id: ID!) { node(id: $id) { ... on Book { title year } } }';
      const [readChanged, readOther] = [await cached(query, { id: book(1) }), await cached(query, { id: book(3) })];
      await gateway.data(`mutation { retitleBook(input: { id: "${book(1)}", title: "Ebb" }) { book { id } } }`);
      await takeReceived();
      await readOther();
      assert.deepEqual(await takeRequestCounts(), [0, 0, 0]);
      assert.deepEqual(await readChanged(), { node: { title: 'Ebb', year: 2019 } });
    });

    await t.test('a mutation in Strawberry takes ids of the other two, and purges the list it adds to', async () => {
      const read = await cached('query ($id: ID!) { node(id: $id) { ... on Book { reviews { stars } } } }', { id: book(3) });
      const mutation = `mutation { addReview(book: "${book(3)}", reviewer: "${user(1)}", stars: 4) { id book { title } reviewer { name } } }`;
      assert.deepEqual(await gateway.data(mutation), { addReview: { id: review(3), book: { title: 'Salt' }, reviewer: { name: 'Ann' } } });
      assert.deepEqual(await read(), { node: { reviews: [{ stars: 4 }] } });
    });
  });
}
