// What a service's schema says must reach clients, whether the gateway reads it by introspection or from a file.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { buildSchema, introspectionFromSchema, lexicographicSortSchema, printType } from 'graphql';
import { globalId } from '../support/gateway.mjs';
import { startService } from './support/service.mjs';
import { assertRefused, serviceTable, stitch } from './support/stitch.mjs';

const sdl = String.raw`
  interface Node { id: ID! }
  "Has a title." interface Work implements Node { id: ID! title: String }
  interface Printed implements Work & Node { id: ID! title: String pages: Int }
  """
  A "book": a backslash \, a \""" and ü.

      An indented line.
  """
  type Book implements Printed & Work & Node { id: ID! title: String pages: Int isbn: String @deprecated(reason: "Use \"id\".") }
  "A day." scalar Date @specifiedBy(url: "https://example.com/date")
  enum Order { "Newest first." NEW OLD @deprecated RANDOM @deprecated(reason: "Slow.") }
  input BookBy @oneOf { id: ID title: String }
  input Page { "How many." size: Int = 10 order: Order! = NEW ratio: Float = 1.5 tags: [String!] = ["a\n\"b\""] skip: Int = null from: Int @deprecated(reason: "Use skip.") }
  type Shelf { works("Which page." page: Page = { size: 2 }, since: Date = "2020-01-01", limit: Int @deprecated(reason: "Use page.")): [Work!]! }
  type Query { node(id: ID!): Node book(by: BookBy!): Book shelf: Shelf grid: [[[[[[Int!]!]!]!]!]!]! }`;
const book = { __typename: 'Book', id: '1', title: 'Tides', pages: 90 };
const id = globalId('library', 'Book', 1);

const sources = {
  'introspection': undefined,
  'an SDL file': sdl,
  'an introspection file': JSON.stringify(introspectionFromSchema(buildSchema(sdl), { typeDepth: 16 })),
};
for (const [source, file] of Object.entries(sources)) {
  test(`descriptions, defaults, deprecations, @oneOf and @specifiedBy survive from ${source}`, async (t) => {
    const library = await startService(t, sdl);
    const name = file?.startsWith('{') ? 'library.json' : 'library.graphql';
    const gateway = await stitch(t, serviceTable('library', library, file ? `schema = "${name}"` : ''), file ? { [name]: file } : {});
    // The gateway describes the id field in its own words.
    const printed = (schema, type) => printType(lexicographicSortSchema(schema).getType(type)).replace(/ {2}""".*"""\n(?= {2}id: ID!)/, '').replace(/\n+/g, '\n');
    for (const stitched of [await gateway.printedSchema(), await gateway.introspectedSchema()]) {
      for (const type of ['Work', 'Printed', 'Book', 'Date', 'Order', 'BookBy', 'Page', 'Shelf']) {
        assert.equal(printed(stitched, type), printed(library.schema, type));
      }
      assert.equal(stitched.getType('Book').description, library.schema.getType('Book').description);
    }
  });
}

test('an interface that implements an interface, and defaults left to the service', async (t) => {
  const received = [];
  const works = (args) => (received.push(JSON.parse(JSON.stringify(args))), [book]);
  const gateway = await stitch(t, serviceTable('library', await startService(t, sdl, { shelf: { works } })));
  assert.deepEqual(await gateway.data('{ shelf { works(page: { size: null, from: 3 }, limit: 1) { ... on Node { id } ... on Printed { pages } } } }'), {
    shelf: { works: [{ id, pages: 90 }] },
  });
  assert.deepEqual(received, [{ page: { size: null, order: 'NEW', ratio: 1.5, tags: ['a\n"b"'], skip: null, from: 3 }, since: '2020-01-01', limit: 1 }]);
});

test('@oneOf is enforced before the service is asked', async (t) => {
  const library = await startService(t, sdl, { book: () => book });
  const gateway = await stitch(t, serviceTable('library', library));
  const byVariable = 'query ($by: BookBy!) { book(by: $by) { pages } }';
  await assertRefused(gateway, '{ book(by: { id: "1", title: "Tides" }) { pages } }', /BookBy/);
  await assertRefused(gateway, byVariable, /BookBy/, { by: { title: null } });
  assert.deepEqual(library.requests, []);
  await gateway.data(byVariable, { by: { id } });
  await gateway.data(`{ book(by: { id: "${id}" }) { title } }`);
  await gateway.data('query ($title: String!) { book(by: { title: $title }) { title } }', { title: 'Tides' });
  assert.deepEqual(library.calls.map(([, { by }]) => by), [{ id: '1' }, { id: '1' }, { title: 'Tides' }]);
});

test('list wrappers deeper than the usual introspection query', async (t) => {
  const grid = [[[[[[1, 2]]]]]];
  const gateway = await stitch(t, serviceTable('library', await startService(t, sdl, { grid })));
  assert.equal(String((await gateway.printedSchema()).getQueryType().getFields().grid.type), '[[[[[[Int!]!]!]!]!]!]!');
  assert.deepEqual(await gateway.data('{ grid }'), { grid });
});

test('an executable directive reaches the service that defines it, and no other', async (t) => {
  const node = 'interface Node { id: ID! }';
  const library = await startService(t, `${node}
    directive @cached(ttl: Int!) on QUERY
    directive @translate(to: String!) on FIELD
    directive @trace on INLINE_FRAGMENT | FRAGMENT_SPREAD
    type Book implements Node { id: ID! title: String } type Query { book: Book node(id: ID!): Node }`, { book });
  const reviews = await startService(t, `${node} type Book implements Node { id: ID! verdict: String } type Query { node(id: ID!): Node }`, {
    node: { ...book, verdict: 'Good' },
  });
  const gateway = await stitch(t, serviceTable('library', library, 'owns = ["Book"]') + serviceTable('reviews', reviews));
  const query = 'query ($to: String!) @cached(ttl: 5) { book { ... @trace { title @translate(to: $to) verdict @translate(to: $to) } } }';

  assert.deepEqual(await gateway.data(query, { to: 'fr' }), { book: { title: 'Tides', verdict: 'Good' } });
  for (const directive of [/@cached\(/, /title\s*@translate\(/, /@trace/]) assert.match(library.requests[0].query, directive);
  assert.ok(Object.values(library.requests[0].variables).includes('fr'));
  assert.doesNotMatch(JSON.stringify([reviews.requests[0].query, reviews.requests[0].variables]), /@|"fr"/);
  assert.deepEqual((await gateway.introspectedSchema()).getDirective('translate').locations, ['FIELD']);
});
