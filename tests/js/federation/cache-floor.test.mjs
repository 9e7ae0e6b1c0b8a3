// Results and arguments that look as if they named all that a mutation changed, and do not.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { service, startCached, subgraph } from './support/cached.mjs';

const BOOKS = 'type Book { id: ID! isbn: String title: String }';
const LOOKUP = 'types.Book.lookup = "Query.book(id:)"';
const READS = Object.fromEntries(['1', '2', '3'].map((id) => [id, `{ book(id: "${id}") { title } }`]));
const ALL = Object.keys(READS);

/** `resolvers` gets a function that changes a book and returns it. */
function library(sdl, resolvers, idTypes = []) {
  const books = ALL.map((id) => ({ id, isbn: `isbn-${id}`, title: 'A' }));
  const touch = (id) => Object.assign(books[id - 1], { title: `${books[id - 1].title}!` });
  const types = idTypes.map((argument) => `"Mutation.${argument}" = "Book"`).join(', ');
  const root = { book: ({ id }) => books[id - 1], ...resolvers(touch) };
  return service('s', `${BOOKS} type Query { book(id: ID!): Book } ${sdl}`, root, `${LOOKUP}\nid_types = { ${types} }`);
}

test('an argument accounts for one unseen node, and only if it is named as that node\'s key', async (t) => {
  const sdl = `
    type OnePayload { ok: Boolean book: Book! } type TwoPayload { ok: Boolean book: Book! other: Book! }
    type ManyPayload { ok: Boolean changed: [Book!]! }
    type Mutation { edit(id: ID!): OnePayload promote(after: ID!): OnePayload merge(id: ID!): TwoPayload archive(id: ID!): ManyPayload }`;
  const resolvers = (touch) => ({
    edit: ({ id }) => ({ book: touch(id) }),
    promote: () => ({ book: touch(2) }),
    merge: ({ id }) => ({ book: touch(id), other: touch(2) }),
    archive: ({ id }) => ({ changed: [touch(id), touch(2)] }),
  });
  const idTypes = ['edit(id:)', 'promote(after:)', 'merge(id:)', 'archive(id:)'];
  const { purgedBy } = await startCached(t, [library(sdl, resolvers, idTypes)]);
  for (const [mutation, expected] of [
    ['edit(id: 1) { ok }', ['1']],
    ['promote(after: 1) { ok }', ALL],
    ['merge(id: 1) { ok }', ALL],
    ['merge(id: 1) { book { title } }', ALL],
    ['merge(id: 1) { other { title } }', ['1', '2']],
    ['archive(id: 1) { ok }', ALL],
    ['archive(id: 1) { changed { title } }', ['1', '2']],
  ]) {
    assert.deepEqual(await purgedBy(mutation, READS), expected, mutation);
  }
});

test('nothing is selected in a namespace without arguments, and its service is purged', async (t) => {
  const sdl = 'type Shelves { reset: Boolean book: Book } type Mutation { shelves: Shelves }';
  const unasked = t.mock.fn();
  const resolvers = (touch) => ({ shelves: { reset: () => Boolean(touch(2)), book: unasked } });
  const { purgedBy } = await startCached(t, [library(sdl, resolvers)]);
  assert.deepEqual(await purgedBy('shelves { reset }', READS), ALL);
  assert.equal(unasked.mock.callCount(), 0);
});

test('a result that is named for its mutation, as in Graphene, is no namespace', async (t) => {
  const sdl = 'type UpdateBookMutation { ok: Boolean book: Book } type Mutation { updateBook(id: ID!): UpdateBookMutation }';
  const resolvers = (touch) => ({ updateBook: ({ id }) => ({ book: touch(id) }) });
  const { purgedBy } = await startCached(t, [library(sdl, resolvers, ['updateBook(id:)'])]);
  assert.deepEqual(await purgedBy('updateBook(id: 1) { book { title } }', READS), ['1']);
  assert.deepEqual(await purgedBy('updateBook(id: 1) { ok }', READS), ['1']);
});

test('a natural key beside an id is a new value only in a mutation that is named for the type', async (t) => {
  const sdl = 'type Mutation { pair(id: ID!, isbn: String): Book updateBook(id: ID!, isbn: String): Book }';
  const resolvers = (touch) => ({ pair: ({ id }) => touch(2) && touch(id), updateBook: ({ id }) => touch(id) });
  const { purgedBy } = await startCached(t, [library(sdl, resolvers, ['pair(id:)', 'updateBook(id:)'])]);
  assert.deepEqual(await purgedBy('pair(id: 1, isbn: "isbn-2") { title }', READS), ALL);
  assert.deepEqual(await purgedBy('updateBook(id: 1, isbn: "new") { title }', READS), ['1']);
});

for (const refusal of [
  { message: 'no', extensions: { code: 'undefinedField' } },
  { message: 'Cannot query field "book" on type "EditPayload".' },
]) {
  test(`a later field that is refused with ${JSON.stringify(refusal)} is sent again, and no earlier one`, async (t) => {
    const sdl = 'type EditPayload { ok: Boolean book: Book } type Mutation { count: Int edit: EditPayload }';
    let count = 0;
    const open = library(sdl, (touch) => ({ count: () => (count += 1), edit: () => ({ ok: Boolean(touch(2)) }) }));
    const isHidden = ({ query }) => query.startsWith('mutation') && query.includes('book');
    const guarded = { ...open, answer: (request) => (isHidden(request) ? { errors: [refusal] } : open.answer(request)) };
    const { read, purgedBy } = await startCached(t, [guarded]);
    assert.deepEqual((await read('mutation { a: count edit { ok } b: count }')).data, { a: 1, edit: { ok: true }, b: 2 });
    assert.deepEqual(await purgedBy('edit { ok }', READS), ALL);
  });
}

test('a nested insert purges the lists of the type that its input field is named for', async (t) => {
  const articles = [];
  const sdl = `
    type Author { id: ID! articles: [Article!]! } type Article { id: ID! title: String }
    input NewArticle { title: String } input NewArticles { data: [NewArticle!]! } input NewAuthor { articles: NewArticles }
    type Query { author(id: ID!): Author article(id: ID!): Article latest: [Article!]! }
    type Mutation { insert_author_one(object: NewAuthor!): Author }`;
  const insert = ({ object }) => {
    articles.push(...(object.articles?.data ?? []).map((row) => ({ ...row, id: '1' })));
    return { id: '1' };
  };
  const lookups = 'types.Author.lookup = "Query.author(id:)"\ntypes.Article.lookup = "Query.article(id:)"';
  const { purgedBy } = await startCached(t, [service('s', sdl, { latest: articles, insert_author_one: insert }, lookups)]);
  const reads = { latest: '{ latest { title } }' };
  assert.deepEqual(await purgedBy('insert_author_one(object: {}) { id }', reads), []);
  assert.deepEqual(await purgedBy('insert_author_one(object: { articles: { data: [{ title: "A" }] } }) { id }', reads), ['latest']);
});

test('a link to a scalar root field is purged as that root field is', async (t) => {
  let posts = 0;
  const users = service('users', 'type User { id: ID! } type Query { user(id: ID!): User }', { user: { id: '1' } }, 'types.User.lookup = "Query.user(id:)"');
  const blog = service(
    'blog',
    'type Post { id: ID! } type Query { post(id: ID!): Post postCount(authorId: ID!): Int } type Mutation { createPost: Post }',
    { postCount: () => posts, createPost: () => ({ id: (posts += 1) }) },
    'types.Post.lookup = "Query.post(id:)"',
  );
  const link = '[links]\n"User.postCount" = { to = "Query.postCount", args = { authorId = "id" } }';
  const { purgedBy } = await startCached(t, [users, blog], link);
  assert.deepEqual(await purgedBy('createPost { id }', { count: '{ user(id: "1") { postCount } }' }), ['count']);
});

test('`extensions.invalidate` may name an entity by its second key', async (t) => {
  const item = { id: '1', upc: 'u1', count: 0 };
  const sdl = `
    type Item @key(fields: "id") @key(fields: "upc") { id: ID! upc: ID! count: Int } type User @key(fields: "id") { id: ID! }
    type Query { item: Item! } type Mutation { report: User! }`;
  const report = (_, context) => {
    item.count += 1;
    context.extensions = { invalidate: [{ type: 'Item', id: 'u1' }] };
    return { id: 'ada' };
  };
  const { purgedBy } = await startCached(t, [subgraph('shop', sdl, { item, report })]);
  assert.deepEqual(await purgedBy('report { id }', { item: '{ item { count } }' }), ['item']);
});
