// Whatever is put together from cached parts must be what the same caller gets with the cache off.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { globalId } from '../support/gateway.mjs';
import { CALLERS, service, startTwins, subgraph } from './support/twins.mjs';

const whoAsks = (_, __, { caller }) => caller;
const privately = (...coordinates) => `public = true\nprivate = ${JSON.stringify(coordinates)}`;
const raise = (row, field) => Object.assign(row, { [field]: row[field] + 1 });
const matching = (rows) => (key) => rows.find((row) => Object.entries(key).every(([name, value]) => name === '__typename' || JSON.stringify(row[name]) === JSON.stringify(value)));

const KEYS = {
  'one key': { owner: ['id'], other: 'id', fields: 'id: ID!' },
  'a second key': { owner: ['id', 'sku'], other: 'sku', fields: 'sku: String!' },
  'a compound key': { owner: ['sku shelf { row }'], other: 'sku shelf { row }', fields: 'sku: String! shelf: Shelf!' },
  'a compound second key': { owner: ['id', 'sku shelf { row }'], other: 'sku shelf { row }', fields: 'sku: String! shelf: Shelf!' },
};
const BY = `[cache.rules]
  "Product.reviews" = { by = "Review.product" }
  "Product.newest" = { depends_on = ["Review"], by = "Review.product" }
  "Product.stars" = { depends_on = ["Review"], by = "Review.product" }
  "Mutation.add" = { lists = ["Review"] }
  "Mutation.rate" = { lists = [] }`;

/** Arguments are row numbers, so that only results say what a mutation changed. */
function startShop(t, { keys = KEYS['one key'], rules = '', shop = '', reviews = '' } = {}) {
  const products = [0, 1].map((row) => ({ id: `p${row}`, sku: `s${row}`, shelf: { row }, price: 10, views: 0 }));
  const rows = [{ id: 'r0', score: 1, product: products[0] }];
  let made = 0;
  const of = (product) => rows.filter((review) => review.product.sku === matching(products)(keyOf(product)).sku);
  const keyOf = ({ id, sku }) => (id ? { id } : { sku });
  const add = (row) => rows[rows.push({ id: `r${++made}`, score: 2, product: products[row] }) - 1];
  const take = (id) => rows.splice(rows.findIndex((review) => review.id === id), 1)[0];
  const shelf = 'type Shelf @shareable { row: Int! }';
  const owner = `${shelf}
    type Product ${keys.owner.map((key) => `@key(fields: "${key}")`).join(' ')} { id: ID! sku: String! shelf: Shelf!
      price: Int! @shareable discount: String @shareable }
    type Query { products: [Product!]! product(row: Int!): Product me: String } type Mutation { reprice(row: Int!): Product }`;
  const other = `${shelf}
    type Product @key(fields: "${keys.other}") {
      ${keys.fields} price: Int! @external discount: String @external views: Int! reviews: [Review!]! newest: Review stars: Int! note: String
      tax: Int! @requires(fields: "price") offer: String @requires(fields: "discount") quote: String @requires(fields: "price")
    }
    type Review @key(fields: "id") { id: ID! score: Int! reader: String product: Product! priced: Product @provides(fields: "price discount") meta: Meta! }
    type Meta { length: Int reader: String } type AddPayload { review: Review } type DeletePayload { deletedReviewId: ID }
    type Query { allReviews: [Review!]! }
    type Mutation {
      view(row: Int!): Product add(row: Int!): Review addWrapped(row: Int!): AddPayload rate(row: Int!): Review
      deleteReview(id: ID!): DeletePayload removeReview(id: ID!): Review
    }`;
  return startTwins(t, [
    subgraph('shop', owner, {
      Query: { products: () => products, product: (_, { row }) => products[row], me: whoAsks },
      Mutation: { reprice: (_, { row }) => raise(products[row], 'price') },
      Product: { __resolveReference: matching(products), discount: whoAsks },
    }, shop),
    subgraph('reviews', other, {
      Query: { allReviews: () => rows },
      Mutation: {
        view: (_, { row }) => raise(products[row], 'views'),
        add: (_, { row }) => add(row),
        addWrapped: (_, { row }) => ({ review: add(row) }),
        rate: (_, { row }) => raise(rows[row], 'score'),
        deleteReview: (_, { id }) => ({ deletedReviewId: take(id).id }),
        removeReview: (_, { id }) => take(id),
      },
      Product: {
        views: (product) => matching(products)(keyOf(product)).views,
        reviews: of,
        newest: (product) => of(product).at(-1),
        stars: (product) => of(product).reduce((sum, { score }) => sum + score, 0),
        note: whoAsks,
        tax: ({ price }) => price * 2,
        offer: ({ discount }) => `for ${discount}`,
        quote: ({ price }, _, { caller }) => `${price} for ${caller}`,
      },
      Review: { __resolveReference: matching(rows), reader: whoAsks, priced: ({ product }, _, { caller }) => ({ ...product, discount: caller }), meta: () => ({ length: 1 }) },
      Meta: { reader: whoAsks },
    }, reviews),
  ], rules);
}

for (const [name, keys] of Object.entries(KEYS)) {
  test(`entities with ${name} follow writes in either subgraph, as do \`@requires\` and \`@provides\``, async (t) => {
    const { agree } = await startShop(t, { keys });
    const queries = ['{ products { views } }', '{ products { tax } }', '{ allReviews { priced { price } } }', '{ allReviews { product { price tax views } } }'];
    await agree(queries, ['reprice(row: 0) { __typename }', 'view(row: 0) { __typename }', 'reprice(row: 1) { tax }', 'view(row: 1) { price }']);
  });

  test(`\`by\` and \`lists\` leave nothing stale of a parent with ${name}`, async (t) => {
    const { agree } = await startShop(t, { keys, rules: BY });
    const queries = ['reviews { score }', 'newest { id }', 'stars', 'reviews { product { stars } }'].map((fields) => `{ products { ${fields} } }`);
    await agree([...queries, '{ allReviews { score } }'], [
      'add(row: 1) { score }', 'add(row: 0) { product { price } }', 'addWrapped(row: 1) { __typename }', 'rate(row: 0) { __typename }',
      'deleteReview(id: "r1") { __typename }', 'removeReview(id: "r3") { score }', 'a: add(row: 1) { id } b: add(row: 0) { id }',
    ]);
  });
}

test("`by` keeps another entity's parts", async (t) => {
  const { agree, write, isKept } = await startShop(t, { rules: BY });
  const queries = [0, 1].map((row) => `{ product(row: ${row}) { stars reviews { score } } }`);
  await agree(queries);
  await write('add(row: 1) { score }');
  assert.deepEqual([await isKept(queries[0]), await isKept(queries[1])], [true, false]);
});

test('`by` alone holds for a field with one child', async (t) => {
  const { agree } = await startShop(t, { rules: '[cache.rules]\n"Product.newest" = { by = "Review.product" }' });
  await agree(['{ products { newest { id } } }'], ['add(row: 0) { id }']);
});

const PRIVATE_SHOP = { shop: privately('Product.discount', 'Query.me'), reviews: privately('Product.note', 'Product.discount', 'Product.quote', 'Review.reader', 'Meta.reader') };

for (const [what, query] of Object.entries({
  'a root field': '{ me products { price } }',
  "an entity's field": '{ products { price discount views note } }',
  'a field below a join': '{ products { reviews { score reader } } }',
  'a field with no way back in': '{ products { reviews { meta { length reader } } } }',
  'a provided field': '{ allReviews { priced { price discount } } }',
  'a required field': '{ products { offer } }',
  'a field that requires another': '{ products { tax quote } allReviews { priced { quote } } }',
  'deferred fields': '{ products { price ... @defer { discount reviews { score ... @defer { reader } } } } ... @defer { me } }',
})) {
  test(`\`private\` holds for ${what}`, async (t) => {
    const { agree } = await startShop(t, PRIVATE_SHOP);
    await agree([query, '{ products { price views } }'], ['reprice(row: 0) { discount }'], CALLERS);
  });
}

test('callers share the public parts around a private field', async (t) => {
  const { agree, isKept } = await startShop(t, PRIVATE_SHOP);
  await agree(['{ products { price views note } }'], [], ['ada']);
  assert.deepEqual([await isKept('{ products { price views } }', 'ben'), await isKept('{ products { price views note } }', 'ben')], [true, false]);
});

test('deferred parts follow writes, and serve the same fields undeferred', async (t) => {
  const { agree } = await startShop(t, { rules: BY });
  const queries = ['{ products { id ... @defer { tax stars reviews { ... @defer { score product { price } } } } } }', '{ products { id tax stars } }'];
  await agree([...queries, '{ products { ... @defer { price } ... @defer { newest { score } } } }'], ['reprice(row: 0) { id }', 'add(row: 1) { id }', 'rate(row: 0) { id }']);
});

/** `stats` knows Media only as an interface object. Drafts are of the caller's own. */
function startMedia(t, { library = '', stats = '', rules = '' } = {}) {
  const media = [{ __typename: 'Book', id: '1', title: 0 }, { __typename: 'Film', id: '2', title: 0 }];
  const [plays, comments] = [{ 1: 0, 2: 0 }, []];
  const draft = (caller) => ({ __typename: 'Draft', id: 'd', text: caller });
  const own = `
    interface Media @key(fields: "id") { id: ID! title: Int! reader: String }
    type Book implements Media @key(fields: "id") { id: ID! title: Int! reader: String }
    type Film implements Media @key(fields: "id") { id: ID! title: Int! reader: String }
    type Draft @key(fields: "id") { id: ID! text: String } union Hit = Book | Draft
    type Query { media: [Media!]! book: Book! search: [Hit!]! draft: Draft } type Mutation { retitle(row: Int!): Media retitleBook: Book }`;
  const other = `
    type Media @key(fields: "id") @interfaceObject { id: ID! plays: Int! listener: String comments: [Comment!]! }
    type Comment @key(fields: "id") { id: ID! on: Media! } type Draft @key(fields: "id") { id: ID! editor: String }
    type Query { top: [Media!]! pinned: Draft } type Mutation { play(row: Int!): Media comment(row: Int!): Comment review: Comment }`;
  const byId = ({ id }) => media[id - 1];
  return startTwins(t, [
    subgraph('library', own, {
      Query: { media: () => media, book: () => media[0], draft: (...all) => draft(whoAsks(...all)), search: (_, __, { caller }) => (caller === 'ada' ? [media[0], draft(caller)] : [media[0]]) },
      Mutation: { retitle: (_, { row }) => raise(media[row], 'title'), retitleBook: () => raise(media[0], 'title') },
      Media: { __resolveReference: byId },
      Book: { __resolveReference: byId, reader: whoAsks },
      Film: { __resolveReference: byId, reader: whoAsks },
      Draft: { __resolveReference: (_, { caller }) => draft(caller) },
    }, library),
    subgraph('stats', other, {
      Query: { top: () => media.map(({ id }) => ({ id })), pinned: () => ({ id: 'd' }) },
      Mutation: {
        play: (_, { row }) => raise(plays, row + 1) && { id: media[row].id },
        review: () => raise(plays, 1) && { id: 'review' },
        comment: (_, { row }) => comments[comments.push({ id: `c${comments.length}`, on: { id: media[row].id } }) - 1],
      },
      Media: { plays: ({ id }) => plays[id], listener: whoAsks, comments: ({ id }) => comments.filter(({ on }) => on.id === id) },
      Draft: { editor: whoAsks },
    }, stats),
  ], rules);
}

test('interfaces and interface objects follow writes by either name', async (t) => {
  const { agree } = await startMedia(t);
  const queries = ['{ media { title plays } }', '{ book { title plays } }', '{ top { title } }', '{ top { plays } }', '{ top { __typename plays ... on Book { title } } }'];
  await agree(queries, ['play(row: 0) { plays }', 'retitle(row: 0) { id }', 'retitleBook { id }', 'play(row: 1) { __typename }', 'retitle(row: 1) { plays }']);
});

test('`by` leaves nothing stale where the parent is an interface object', async (t) => {
  const { agree } = await startMedia(t, { rules: '[cache.rules]\n"Media.comments" = { by = "Comment.on" }' });
  const queries = ['media', 'book', 'top'].map((root) => `{ ${root} { comments { id } } }`);
  await agree(queries, ['comment(row: 0) { id }', 'comment(row: 1) { on { __typename } }', 'comment(row: 0) { on { title } }']);
});

for (const coordinates of [['Media.reader'], ['Book.reader', 'Film.reader'], ['Media'], ['Book', 'Film']]) {
  const start = (t) => startMedia(t, { library: privately(...coordinates), stats: privately('Media.listener') });

  test(`\`private\` on ${coordinates.join(' and ')} holds where the type is known`, async (t) => {
    const queries = ['{ media { title reader listener } }', '{ book { reader listener } }', '{ top { __typename reader listener } }', '{ top { ... on Film { reader } } }'];
    await (await start(t)).agree(queries, ['retitle(row: 0) { id }'], CALLERS);
  });

  test(`\`private\` on ${coordinates.join(' and ')} holds for a join by the interface`, async (t) => {
    await (await start(t)).agree(['{ top { reader } }'], [], CALLERS);
  });
}

for (const coordinate of ['Media.plays', 'Book.plays', 'Book']) {
  test(`a rule on ${coordinate} holds for the part that an interface object gives`, async (t) => {
    const { agree } = await startMedia(t, { rules: `[cache.rules]\n"${coordinate}" = { depends_on = ["Comment"] }` });
    await agree(['{ book { plays } }', '{ top { __typename plays } }', '{ top { plays } }'], ['review { id }']);
  });
}

test('`private` on a type holds for its joins, and for the unions that may hold it', async (t) => {
  const { agree } = await startMedia(t, { library: privately('Draft'), stats: privately('Draft') });
  await agree(['{ draft { text editor } }', '{ pinned { text } }', '{ search { __typename } }', '{ search { ... on Book { title } } }'], [], CALLERS);
});

test('operations that differ in one detail do not share a part', async (t) => {
  const echo = (_, given, __, { fieldNodes, operation }) => JSON.stringify([given, ...[fieldNodes[0], operation].map(({ directives }) => directives.map(({ name }) => name.value))]);
  const fields = 'echo(a: Int = 7, b: Int, in: In, list: [Int]): String';
  const shared = 'directive @loud(level: Int) on FIELD | QUERY directive @soft on FIELD | QUERY input In { x: Int = 3 y: Int }';
  const { agree } = await startTwins(t, [
    subgraph('one', `${shared} type Query { ${fields} item: Item } type Item @key(fields: "id") { id: ID! }`, { Query: { echo, item: () => ({ id: '1' }) } }),
    subgraph('two', `${shared} type Item @key(fields: "id") { id: ID! ${fields} left: String right: String inner: Item }`, {
      Item: { echo, left: () => 'L', right: () => 'R', inner: () => ({ id: '2' }) },
    }),
  ]);
  const operations = [
    ...['', '(a: 1)', '(a: null)', '(b: 1)', '(a: 1, b: 2)', '(a: 2, b: 1)', '(a: 1, b: 1)', '(in: {})', '(in: { x: null })', '(list: 1)', '(list: [1, 1])', ' @loud', ' @soft'].map((rest) => ['', `echo${rest}`]),
    ...['($v: Int)', '($v: Int = 1)', '($v: Int = 2)', '($v: Int = null)'].flatMap((head) => ['a: $v', 'in: { x: $v }'].map((given) => [head, `echo(${given})`])),
    ['($v: Int = 1, $w: Int = 2)', 'x: echo(a: $v) y: echo(a: $w, b: $v)'], ['($v: Int = 1, $w: Int = 2)', 'x: echo(a: $v) y: echo(a: $w, b: $w)'],
    ['@loud', 'echo'], ['@soft', 'echo'], ['', 'x: echo(a: 1) y: echo(a: 2)'], ['', 'y: echo(a: 1) x: echo(a: 2)'], ['', 'x: echo(a: 1) echo(a: 2)'],
    ...[true, false].map((is) => [`($is: Boolean = ${is})`, 'x: echo(a: 1) @include(if: $is) y: echo(a: 2)']),
  ];
  const aliases = ['left right', 'left: right right: left', 'left: right', 'x: left', 'x: right', 'id: left', 'x: left left: right y: left', 'x: inner { left } inner { left: right }'];
  await agree([
    ...operations.flatMap(([head, selection]) => [`query ${head} { ${selection} }`, `query ${head} { item { ${selection} } }`]),
    ...aliases.flatMap((selection) => [`{ item { ${selection} } }`, `{ item { inner { ${selection} } } }`]),
  ]);
});

/** Plain services, joined by lookups and links. */
function startBlog(t, { people = '', blog = '', rules = '' } = {}) {
  const users = [0, 1].map((row) => ({ id: `${row}`, age: 20, team: 'red', greeting: (_, { caller }) => caller }));
  const posts = [{ id: '0', authorId: '0', team: 'red', edits: 0 }];
  let made = 0;
  const withId = (rows) => ({ id }) => rows.find((row) => row.id === id);
  const peopleSdl = `type User { id: ID! age: Int! team: String! greeting: String } type Order { id: ID! buyer: String }
    type Query { user(id: ID!): User users: [User!]! order(id: ID!): Order } type Mutation { birthday(id: ID!): User defect(id: ID!): User }`;
  const blogSdl = `type Post { id: ID! authorId: ID! edits: Int! }
    type Query { post(id: ID!): Post postsBy(authorId: ID!): [Post!]! postsOf(team: String!): [Post!]! countOf(team: String!): Int! seen(authorId: ID!): String }
    type DeletePayload { deletedPostId: ID } type Mutation { publish(row: Int!): Post edit(id: ID!): Post deletePost(id: ID!): DeletePayload }`;
  return startTwins(t, [
    service('people', peopleSdl, {
      users,
      user: withId(users),
      order: ({ id }, { caller }) => (caller === 'ada' ? { id, buyer: caller } : null),
      birthday: ({ id }) => raise(users[id], 'age'),
      defect: ({ id }) => Object.assign(users[id], { team: 'blue' }),
    }, `types.User.lookup = "Query.user(id:)"\ntypes.Order.lookup = "Query.order(id:)"\n${people}`),
    service('blog', blogSdl, {
      post: withId(posts),
      postsBy: ({ authorId }) => posts.filter((post) => post.authorId === authorId),
      postsOf: ({ team }) => posts.filter((post) => post.team === team),
      countOf: ({ team }) => posts.filter((post) => post.team === team).length,
      seen: ({ authorId }, { caller }) => `${authorId} by ${caller}`,
      publish: ({ row }) => posts[posts.push({ id: `${++made}`, authorId: `${row}`, team: users[row].team, edits: 0 }) - 1],
      edit: (key) => raise(withId(posts)(key), 'edits'),
      deletePost: (key) => ({ deletedPostId: posts.splice(posts.indexOf(withId(posts)(key)), 1)[0].id }),
    }, `types.Post.lookup = "Query.post(id:)"
      id_types = { "Post.authorId" = "User", "Query.postsBy(authorId:)" = "User", "Query.seen(authorId:)" = "User", "DeletePayload.deletedPostId" = "Post" }\n${blog}`),
  ], `[links]
    "Post.author" = { to = "User", from = "authorId" }
    "User.posts" = { to = "Query.postsBy", args = { authorId = "id" } }
    "User.teamPosts" = { to = "Query.postsOf", args = { team = "team" } }
    "User.teamCount" = { to = "Query.countOf", args = { team = "team" } }
    "User.seen" = { to = "Query.seen", args = { authorId = "id" } }\n${rules}`);
}

const [user, post] = [['people', 'User'], ['blog', 'Post']].map(([owner, type]) => (key) => `"${globalId(owner, type, key)}"`);

for (const by of [null, 'Post.author', 'Post.authorId']) {
  test(`links and lookups follow writes${by ? `, by ${by}` : ''}`, async (t) => {
    const rules = `[cache.rules]\n"User.teamCount" = { depends_on = ["Post"] }\n${by ? `"User.posts" = { by = "${by}" }\n"Mutation.edit" = { lists = [] }` : ''}`;
    const { agree } = await startBlog(t, { rules });
    const queries = ['posts { edits author { age } }', 'teamPosts { edits }', 'teamCount'].map((fields) => `{ users { ${fields} } }`);
    await agree([...queries, `{ node(id: ${post(1)}) { ... on Post { edits } } }`, `{ postsBy(authorId: ${user(1)}) { id } }`], [
      'publish(row: 1) { edits }', `edit(id: ${post(1)}) { edits }`, `birthday(id: ${user(1)}) { age }`, `defect(id: ${user(0)}) { age }`,
      'publish(row: 0) { author { age } }', `deletePost(id: ${post(1)}) { __typename }`,
    ]);
  });
}

test('`private` holds for a field behind a lookup, and for a link to a private root field', async (t) => {
  const { agree } = await startBlog(t, { people: privately('User.greeting'), blog: privately('Query.seen', 'Post.authorId') });
  await agree(['{ users { age greeting seen posts { author { greeting } } } }'], [`birthday(id: ${user(0)}) { greeting }`], CALLERS);
});

for (const coordinate of ['Order', 'Query.order']) {
  test(`\`private\` on ${coordinate} holds for the lookup of an order`, async (t) => {
    const { agree } = await startBlog(t, { people: privately(coordinate) });
    const id = `"${globalId('people', 'Order', 1)}"`;
    await agree([`{ order(id: ${id}) { buyer } }`, `{ node(id: ${id}) { id } }`, `{ node(id: ${id}) { ... on Order { buyer } } }`], [], CALLERS);
  });
}

for (const coordinate of ['Viewer', 'Query.viewer']) {
  test(`\`private\` on ${coordinate} holds wherever the viewer is joined`, async (t) => {
    const caller = (_, context) => context.caller;
    const { agree } = await startTwins(t, [
      service('site', 'type Viewer { name: String } type Page { viewer: Viewer } type Query { viewer: Viewer page: Page }', {
        viewer: { name: caller },
        page: { viewer: { name: caller } },
      }),
      service('carts', 'type Viewer { cart: String } type Query { viewer: Viewer }', { viewer: { cart: caller } }, privately(coordinate)),
    ]);
    await agree(['{ viewer { name cart } }', '{ page { viewer { name cart } } }'], [], CALLERS);
  });
}

test("a link's list of keys changes with the nodes that its argument takes", async (t) => {
  const likes = [];
  const sdl = `type Post { id: ID! likeKeys: [Int!]! } type Like { id: ID! }
    type Query { post(id: ID!): Post like(id: ID!): Like first: Post likesAt(keys: [Int!]!): [Like!]! } type Mutation { add: Like! }`;
  const root = {
    first: { id: '1', likeKeys: () => likes.map(({ id }) => id) },
    likesAt: ({ keys }) => keys.map((id) => ({ id })),
    add: () => likes[likes.push({ id: likes.length + 1 }) - 1],
  };
  const settings = 'types.Post.lookup = "Query.post(id:)"\ntypes.Like.lookup = "Query.like(id:)"\nid_types = { "Query.likesAt(keys:)" = "Like" }';
  const { agree } = await startTwins(t, [service('blog', sdl, root, settings)], '[links]\n"Post.likes" = { to = "Query.likesAt", args = { keys = "likeKeys" } }');
  await agree(['{ first { likes { id } } }'], ['add { id }', 'add { id }']);
});

for (const [what, key, requires] of [['requires', 'id', '@requires(fields: "maker { id }")'], ['has in its key', 'id maker { id }', '']]) {
  test(`a part depends on an entity that it ${what}, though the representation stays the same`, async (t) => {
    const maker = { id: 'm', fee: 1 };
    const product = `type Product @key(fields: "${key}")`;
    const shop = `${product} { id: ID! maker: Maker! } type Maker @key(fields: "id") { id: ID! } type Query { product: Product }`;
    const fees = `${product} { id: ID! maker: Maker! ${requires && '@external'} shipping: Int! ${requires} }
      type Maker @key(fields: "id") { id: ID! fee: Int! } type Mutation { raiseFee: Maker }`;
    const { agree } = await startTwins(t, [
      subgraph('shop', shop, { Query: { product: () => ({ id: 'p', maker }) } }),
      subgraph('fees', fees, { Product: { shipping: () => maker.fee }, Mutation: { raiseFee: () => raise(maker, 'fee') } }),
    ]);
    await agree(['{ product { shipping } }'], ['raiseFee { id }']);
  });
}

test('a link by another field than the id depends on its parent', async (t) => {
  const plans = [{ id: 'free' }, { id: 'paid' }];
  const account = { id: '1', email: 'ada@example.com', plan: 0 };
  const sdl = `type User { id: ID! email: String! } type Plan { id: ID! }
    type Query { user(id: ID!): User plan(id: ID!): Plan first: User! planOf(email: String!): Plan! } type Mutation { upgrade: User }`;
  const root = { first: account, planOf: () => plans[account.plan], upgrade: () => raise(account, 'plan') };
  const settings = 'types.User.lookup = "Query.user(id:)"\ntypes.Plan.lookup = "Query.plan(id:)"';
  const { agree } = await startTwins(t, [service('billing', sdl, root, settings)], '[links]\n"User.plan" = { to = "Query.planOf", args = { email = "email" } }');
  await agree(['{ first { plan { id } } }'], ['upgrade { id }']);
});
