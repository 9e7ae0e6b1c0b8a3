// Two services behind a gateway: `people` owns User, and `posts` owns Post and adds fields to User.
import { EventEmitter, on } from 'node:events';
import { globalId, startGateway } from '../../support/gateway.mjs';
import { startService } from './service.mjs';

export const userId = (key) => globalId('people', 'User', key);
export const postId = (key) => globalId('posts', 'Post', key);

const PEOPLE = `
  interface Node { id: ID! }
  type User implements Node { id: ID!, name: String! }
  type Query { node(id: ID!): Node, me: User, users: [User!]! }
  type Mutation { rename(id: ID!, name: String!): User }
`;

const POSTS = `
  interface Node { id: ID! }
  type Post implements Node { id: ID!, title: String!, author: User! }
  type User implements Node {
    id: ID!
    postCount: Int!
    pinned: Post
    posts(first: Int!, after: String): PostConnection!
    broken: String
    brokenRequired: String!
  }
  type PostConnection { edges: [PostEdge!]!, pageInfo: PageInfo! }
  type PostEdge { cursor: String!, node: Post! }
  type PageInfo { hasNextPage: Boolean!, hasPreviousPage: Boolean!, startCursor: String, endCursor: String }
  type Query { node(id: ID!): Node, latest: [Post!]! }
  type Subscription { postChanged(authorId: ID): Post! }
`;

/** Holds a service's answers back between `close` and `open`. */
class Gate {
  passage = Promise.resolve();
  open = () => {};
  close() {
    this.passage = new Promise((resolve) => (this.open = resolve));
  }
}

/** One running subscription, as the service sees it. */
function createFeed(args, context) {
  const emitter = new EventEmitter();
  const events = on(emitter, 'event', { close: ['end'] });
  const feed = {
    args,
    ...context,
    closed: false,
    push: (event) => emitter.emit('event', event),
    end: () => emitter.emit('end'),
    [Symbol.asyncIterator]: () => feed,
    async next() {
      const { done, value } = await events.next();
      return { done: done || feed.closed, value: value?.[0] };
    },
    return() {
      feed.closed = true;
      return events.return();
    },
  };
  return feed;
}

function connection(nodes, { first, after }) {
  const start = nodes.findIndex((node) => node.id === after) + 1;
  const edges = nodes.slice(start, start + first).map((node) => ({ cursor: node.id, node }));
  const pageInfo = {
    hasPreviousPage: start > 0,
    hasNextPage: start + first < nodes.length,
    startCursor: edges[0]?.cursor,
    endCursor: edges.at(-1)?.cursor,
  };
  return { edges, pageInfo };
}

function author(id, allPosts) {
  const own = () => allPosts.filter((post) => post.author.id === id);
  const fail = () => {
    throw new Error('out of order');
  };
  return {
    __typename: 'User',
    id,
    postCount: () => own().length,
    pinned: () => own()[0],
    posts: (args) => connection(own(), args),
    broken: fail,
    brokenRequired: fail,
  };
}

/** `toml` is added at the end of the config, which is inside `[services.posts]`. Everything stops when test `t` ends. */
export async function startBlog(t, { toml = '', files } = {}) {
  const users = [{ __typename: 'User', id: 'u1', name: 'Ann' }, { __typename: 'User', id: 'u2', name: 'Bo' }];
  const allPosts = [];
  for (const [id, title, by] of [['p1', 'One', 'u1'], ['p2', 'Two', 'u2'], ['p3', 'Three', 'u1'], ['p4', 'Four', 'u1']]) {
    allPosts.push({ __typename: 'Post', id, title, author: author(by, allPosts) });
  }
  const gates = { people: new Gate(), posts: new Gate() };
  const feeds = [];
  const findUser = ({ id }) => users.find((user) => user.id === id);

  const people = await startService(PEOPLE, {
    node: (args) => gates.people.passage.then(() => findUser(args)),
    me: () => users[0],
    users: () => users,
    rename: (args) => Object.assign(findUser(args), { name: args.name }),
  });
  t.after(people.stop);
  const posts = await startService(POSTS, {
    node: ({ id }) => gates.posts.passage.then(() => (id.startsWith('u') ? author(id, allPosts) : allPosts.find((post) => post.id === id))),
    latest: () => gates.posts.passage.then(() => allPosts),
    postChanged: (args, context) => feeds[feeds.push(createFeed(args, context)) - 1],
  });
  t.after(posts.stop);

  const gateway = await startGateway(
    `[services.people]\nurl = "${people.url}"\nowns = ["User"]\n[services.posts]\nurl = "${posts.url}"\n${toml}`,
    files,
  );
  t.after(gateway.stop);
  return { gateway, people, posts, allPosts, gates, feeds };
}
