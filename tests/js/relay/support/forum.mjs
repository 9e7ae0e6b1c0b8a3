// One graph twice: split over two services behind a gateway, and whole in graphql-js 17.
import * as graphql17 from 'graphql17';
import { startGateway } from '../../support/gateway.mjs';
import { startService } from './service.mjs';

const NODE = 'interface Node { id: ID! }';
const OF_PEOPLE = 'name: String!, friends: [User!]!, best: User';
const OF_POSTS = 'postCount: Int!, posts: [Post!]!, drafts: [Post], pinned: Post, broken: String, brokenRequired: String!, rank: Int!';
const POST = 'type Post { title: String!, tags: [String]!, author: User!, note: String, rating: Int! }';

const PEOPLE = `${NODE} type User implements Node { id: ID!, ${OF_PEOPLE} } type Query { node(id: ID!): Node, me: User, users: [User!]! }`;
const POSTS = `${NODE} type User implements Node { id: ID!, ${OF_POSTS} } ${POST} type Query { node(id: ID!): Node, latest: [Post!]! }`;
const WHOLE = `
  directive @defer(if: Boolean! = true, label: String) on FRAGMENT_SPREAD | INLINE_FRAGMENT
  directive @stream(if: Boolean! = true, label: String, initialCount: Int! = 0) on FIELD
  type User { ${OF_PEOPLE}, ${OF_POSTS} } ${POST} type Query { me: User, users: [User!]!, latest: [Post!]! }
`;

const fail = (message) => () => {
  throw new Error(message);
};

const users = ['Ann', 'Bo', 'Cy'].map((name, index) => ({
  __typename: 'User',
  id: `u${index}`,
  name,
  friends: () => users.filter((user) => user.name !== name),
  best: () => users[index + 1],
  posts: () => postsOf(name),
  drafts: () => [null, ...postsOf(name), null],
  postCount: () => postsOf(name).length,
  pinned: () => postsOf(name)[0],
  broken: fail('out of order'),
  brokenRequired: fail('out of order'),
  rank: name === 'Cy' ? fail('no rank') : index,
}));

// The third post has neither a note nor a rating.
const posts = [['One', 0], ['Two', 1], ['Three', 0], ['Four', 0]].map(([title, by], index) => ({
  title,
  author: users[by],
  tags: [title.toLowerCase(), null, 'all'],
  note: index === 2 ? fail('no note') : 'fine',
  rating: index === 2 ? fail('no rating') : index,
}));
const postsOf = (name) => posts.filter((post) => post.author.name === name);

const root = { me: users[0], users, latest: posts, node: ({ id }) => users.find((user) => user.id === id) };

export async function startForum(t, toml = '') {
  const [people, postService] = [await startService(PEOPLE, root), await startService(POSTS, root)];
  t.after(people.stop);
  t.after(postService.stop);
  const gateway = await startGateway(`[services.people]\nurl = "${people.url}"\nowns = ["User"]\n[services.posts]\nurl = "${postService.url}"\n${toml}`);
  t.after(gateway.stop);
  return gateway;
}

/** This version numbers the streamed items of a plain array wrongly in paths, so it gets iterators to stream. */
function fieldResolver(source, args, context, info) {
  const value = graphql17.defaultFieldResolver(source, args, context, info);
  const isStreamed = info.fieldNodes[0].directives?.some(({ name }) => name.value === 'stream');
  return isStreamed ? (async function* () { yield* value; })() : value;
}

/** The payloads that graphql-js 17 gives for a query. */
export async function referencePayloads(query) {
  const schema = graphql17.buildSchema(WHOLE);
  const result = await graphql17.experimentalExecuteIncrementally({ schema, document: graphql17.parse(query), rootValue: root, fieldResolver });
  const payloads = [result.initialResult ?? result];
  for await (const payload of result.subsequentResults ?? []) payloads.push(payload);
  return JSON.parse(JSON.stringify(payloads));
}
