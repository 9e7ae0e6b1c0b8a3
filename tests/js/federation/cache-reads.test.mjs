// An entry depends on all that was read for it, whether or not the client selected that.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { service, startCached, subgraph } from './support/cached.mjs';

const TAXES = { first: '{ product(row: 0) { tax } }', second: '{ product(row: 1) { tax } }', untaxed: '{ product(row: 0) { id } }' };

/** A product's tax is the rate of its maker's country, which no read selects. */
function startTaxes(t, rules) {
  const countries = [10, 20].map((rate, row) => ({ id: `c${row}`, rate }));
  const products = countries.map((country, row) => ({ id: `p${row}`, maker: { id: `m${row}`, country } }));
  const shop = `
    type Product @key(fields: "id") { id: ID! maker: Maker! } type Maker @key(fields: "id") { id: ID! country: Country! }
    type Country @key(fields: "id") { id: ID! rate: Int! } type Law @key(fields: "id") { id: ID! }
    type Query { product(row: Int!): Product! } type Mutation { raise(row: Int!): Country! relocate: Maker! enact: Law! }`;
  const taxes = `
    type Product @key(fields: "id") { id: ID! maker: Maker! @external tax: Int! @requires(fields: "maker { country { id rate } }") }
    type Maker @key(fields: "id") { id: ID! country: Country! @external } type Country @key(fields: "id") { id: ID! rate: Int! @external }`;
  const root = {
    product: ({ row }) => products[row],
    raise: ({ row }) => Object.assign(countries[row], { rate: countries[row].rate + 1 }),
    relocate: () => Object.assign(products[0].maker, { country: countries[1] }),
    enact: { id: 'law' },
  };
  const resolvers = { Product: { tax: ({ maker }) => maker.country.rate } };
  return startCached(t, [subgraph('shop', shop, root), subgraph('taxes', taxes, {}, '', resolvers)], rules);
}

test('a field depends on each entity that it requires, at any depth', async (t) => {
  const { purgedBy } = await startTaxes(t);
  assert.deepEqual(await purgedBy('raise(row: 0) { __typename }', TAXES), ['first']);
  assert.ok((await purgedBy('relocate { __typename }', TAXES)).includes('first'));
  assert.deepEqual(await purgedBy('enact { id }', TAXES), []);
});

test('`depends_on` of a required field holds for the field that requires it', async (t) => {
  const { purgedBy } = await startTaxes(t, '[cache.rules."Country.rate"]\ndepends_on = ["Law"]');
  assert.deepEqual(await purgedBy('enact { id }', TAXES), ['first', 'second']);
});

for (const coordinate of ['Country', 'Country.rate']) {
  test(`the \`ttl\` of ${coordinate} holds for a field that requires it`, async (t) => {
    const { read } = await startTaxes(t, `[cache.rules."${coordinate}"]\nttl = "0s"`);
    const isCached = async (query) => (await read(query)) && (await read(query)).isHit;
    assert.deepEqual([await isCached(TAXES.first), await isCached(TAXES.untaxed)], [false, true]);
  });
}

const LIKES = {
  ids: '{ post(id: "1") { likeIds } }',
  linked: '{ post(id: "1") { likes { emoji } } }',
  count: '{ post(id: "1") { likes_aggregate { aggregate { count } } } }',
  title: '{ post(id: "1") { title } }',
};

/** No mutation names the post. */
function startLikes(t) {
  const likes = [];
  const post = { id: '1', title: 'T', likeIds: () => likes.map(({ id }) => id), likes_aggregate: () => ({ aggregate: { count: likes.length } }) };
  const sdl = `
    type Post { id: ID! title: String! likeIds: [ID!]! likes_aggregate: like_aggregate! } type Like { id: ID! emoji: String! }
    type like_aggregate { aggregate: like_aggregate_fields! nodes: [Like!]! } type like_aggregate_fields { count: Int! }
    type Query { post(id: ID!): Post like(id: ID!): Like } type Mutation { add: Like! undo: Like! }`;
  const root = {
    post,
    like: ({ id }) => likes.find((like) => like.id === id),
    add: () => likes[likes.push({ id: `${likes.length + 1}`, emoji: '+' }) - 1],
    undo: () => likes.pop(),
  };
  const settings = `
    types.Post.lookup = "Query.post(id:)"
    types.Like.lookup = "Query.like(id:)"
    id_types = { "Post.likeIds" = "Like" }`;
  return startCached(t, [service('blog', sdl, root, settings)], '[links]\n"Post.likes" = { to = "Like", from = "likeIds" }');
}

test('a list of ids, a link from it and an aggregate change with the nodes that they could hold', async (t) => {
  const { purgedBy } = await startLikes(t);
  for (const mutation of ['add', 'add', 'undo', 'undo']) {
    assert.deepEqual(await purgedBy(`${mutation} { emoji }`, LIKES), ['ids', 'linked', 'count'], mutation);
  }
});
