// A random blog behind three services: what is a node, an entity or a plain object, and what each mutation takes and returns.
import { buildSchema, graphql } from 'graphql';
import { serve } from './server.mjs';

const TYPES = ['Post', 'Comment', 'Topic'];
const PARENTS = { Post: 'Topic', Comment: 'Post', Topic: 'Post' };
const FIELDS = {
  Post: 'authorId: ID topic: Topic comments: [Comment!]! commentIds: [ID!]! tally: Tally!',
  Comment: 'post: Post',
  Topic: '',
};

/** Ways to say which row is meant. `value` gets the id that clients know, and the row's slug. */
const KEYS = [
  { declare: 'id: ID!', value: (id) => `id: "${id}"`, find: ({ id }) => ({ id }), canBeTyped: true },
  { declare: 'slug: String!', value: (_, slug) => `slug: "${slug}"`, find: ({ slug }) => ({ slug }) },
  { declare: 'where: Where!', value: (id) => `where: { id: "${id}" }`, find: ({ where }) => where },
];

function randomMutation(random, type, verb, number) {
  const own = [`row: ${type}`, `row: ${type}!`, `rows: [${type}!]`, `edge: ${type}Edge`, `page(first: Int): [${type}]`];
  // Only its result can tell what a create made.
  const row = verb === 'create' || random.chance(0.6) ? [random.pick(own)] : [];
  const others = [`parent: ${PARENTS[type]}`, 'viewer: Viewer', 'query: Query', 'rowId: ID'].filter(() => random.chance(0.4));
  const form = random.pick(['payload', 'payload', 'payload', 'direct', 'boolean']);
  return {
    type,
    verb,
    name: random.chance(0.5) ? `${verb}${type}` : `op${number}`,
    key: verb === 'create' ? null : random.pick(KEYS),
    fields: form === 'payload' ? ['ok: Boolean', ...row, ...others] : [],
    result: { payload: `Op${number}Payload`, direct: type, boolean: 'Boolean' }[form],
    hidesDeleted: random.chance(0.5),
    isTyped: random.chance(0.5),
  };
}

async function startService(sdl, rootValue, entities) {
  const members = [...sdl.matchAll(/type (\w+) @key/g)].map(([, name]) => name);
  const federation = `scalar _Any type _Service { sdl: String } union _Entity = ${members.join(' | ')}
    directive @key(fields: String) on OBJECT directive @requires(fields: String) on FIELD_DEFINITION directive @external on FIELD_DEFINITION
    extend type Query { _service: _Service _entities(representations: [_Any!]!): [_Entity]! }`;
  const schema = buildSchema(members.length ? sdl + federation : sdl);
  const root = { ...rootValue, _service: { sdl }, _entities: ({ representations }) => representations.map(entities) };
  return serve(({ query, variables }) => graphql({ schema, source: query, variableValues: variables, rootValue: root }));
}

export async function startBlog(random) {
  const style = random.pick(['local', 'relay', 'opaque', 'subgraph']);
  const known = TYPES.filter((type) => (style === 'subgraph' && type === 'Post') || random.chance(0.6));
  const mutations = TYPES.flatMap((type) => ['create', 'update', 'delete'].map((verb) => [type, verb]))
    .map(([type, verb], number) => randomMutation(random, type, verb, number));

  let counter = 0;
  const tables = { Post: [], Comment: [], Topic: [] };
  const lastKeys = { Post: 0, Comment: 0, Topic: 0 };
  const spell = (type, key) => (['relay', 'opaque'].includes(style) ? Buffer.from(`${type}:${key}`).toString('base64') : `${key}`);
  const find = (type, { id, slug }) => tables[type].find((row) => (slug ? row.slug === slug : row.id === id));
  const commentsOf = (post) => tables.Comment.filter(({ parent }) => parent === post);
  const create = (type) => {
    // Keys repeat between types, so that a key alone does not say which row it is.
    const row = { __typename: type, id: spell(type, ++lastKeys[type]), slug: `s${++counter}`, value: counter, authorId: '1' };
    row.parent = random.pick(tables[PARENTS[type]]);
    row.topic = row.post = () => tables[PARENTS[type]].find((other) => other === row.parent);
    row.comments = () => commentsOf(row);
    row.commentIds = () => commentsOf(row).map(({ id }) => id);
    row.tally = () => ({ count: commentsOf(row).length, nodes: commentsOf(row) });
    tables[type].push(row);
    return row;
  };
  for (const type of ['Topic', 'Topic', 'Topic', 'Post', 'Post', 'Post', 'Comment', 'Comment', 'Comment']) create(type);

  const root = { viewer: { name: 'Ada' }, postCount: () => tables.Post.length, postsBy: () => tables.Post };
  root.node = ({ id }) => TYPES.map((type) => find(type, { id })).find(Boolean);
  for (const type of TYPES) Object.assign(root, { [`all${type}`]: () => tables[type], [`one${type}`]: (key) => find(type, key), [`slugged${type}`]: (key) => find(type, key) });
  for (const { name, type, verb, key, result, fields, hidesDeleted } of mutations) {
    root[name] = (args) => {
      const row = key ? find(type, key.find(args)) : create(type);
      row.value = ++counter;
      if (verb === 'delete') tables[type].splice(tables[type].indexOf(row), 1);
      const shown = verb === 'delete' && hidesDeleted && !fields.includes(`row: ${type}!`) ? null : row;
      const rows = shown ? [shown] : [];
      const payload = { ok: true, row: shown, rows, page: rows, edge: { node: shown }, parent: row.post, rowId: row.id, viewer: root.viewer, query: root };
      return result === type ? shown : result === 'Boolean' || payload;
    };
  }

  const marks = { relay: 'implements Node', opaque: 'implements Node', subgraph: '@key(fields: "id")', local: '' };
  const sdl = `${marks[style].includes('Node') && known.length ? 'interface Node { id: ID! } extend type Query { node(id: ID!): Node }' : ''}
    ${TYPES.map((type) => `type ${type} ${known.includes(type) ? marks[style] : ''} { id: ID! slug: String value: Int ${FIELDS[type]} }
      type ${type}Edge { node: ${type} } extend type Query { all${type}: [${type}!]! one${type}(id: ID!): ${type} slugged${type}(slug: String!): ${type} }`).join('\n')}
    type Tally { count: Int nodes: [Comment!]! } type Viewer { name: String } input Where { id: ID }
    type Query { viewer: Viewer postCount: Int postsBy(author: ID): [Post!]! }
    ${mutations.filter(({ fields }) => fields.length).map(({ result, fields }) => `type ${result} { ${fields.join(' ')} }`).join('\n')}
    type Mutation { ${mutations.map(({ name, key, result }) => `${name}${key ? `(${key.declare})` : ''}: ${result}`).join(' ')} }`;

  const user = { id: '1', name: 'Ada' };
  const services = {
    blog: await startService(sdl, root, ({ __typename, id }) => find(__typename, { id })),
    users: await startService('type User { id: ID! name: String } type Query { user(id: ID!): User } type Mutation { rename: User }', {
      user,
      rename: () => Object.assign(user, { name: `N${++counter}` }),
    }),
  };
  const hasScores = style === 'subgraph' && known.includes('Topic');
  if (hasScores) {
    const scores = `type Post @key(fields: "id") { id: ID! topic: Topic @external score: Int @requires(fields: "topic { value }") }
      type Topic @key(fields: "id") { id: ID! value: Int @external } type Query { scores: Int }`;
    services.scores = await startService(scores, {}, (post) => ({ ...post, score: post.topic?.value }));
  }

  const hasLinks = style !== 'opaque';
  const typed = mutations.filter(({ type, key, isTyped }) => isTyped && key?.canBeTyped && known.includes(type) && hasLinks);
  const config = [
    `node.enabled = ${style !== 'opaque'}`,
    `[services.users]\nurl = "${services.users.url}"\ntypes.User.lookup = "Query.user(id:)"`,
    hasScores ? `[services.scores]\nurl = "${services.scores.url}"\nkind = "federation"` : '',
    `[services.blog]\nurl = "${services.blog.url}"`,
    { relay: 'ids = "relay"', opaque: 'ids = "relay"', subgraph: 'kind = "federation"', local: known.map((type) => `types.${type}.lookup = "Query.one${type}(id:)"`).join('\n') }[style],
    ...typed.map(({ name, type }) => `id_types."Mutation.${name}(id:)" = "${type}"`),
    hasLinks ? '[links]\n"Post.author" = { to = "User", from = "authorId" }\n"User.posts" = { to = "Query.postsBy", args = { author = "id" } }' : '',
  ].join('\n');
  const stop = () => Object.values(services).forEach((service) => service.stop());
  return { config, sdl, mutations, hasLinks, hasScores, stop, types: TYPES };
}
