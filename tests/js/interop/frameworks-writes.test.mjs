// Reads after writes in the graph of four frameworks, with the recipes' cache rules and without them.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { commentId, deskCommentId, postId, purchaseId, ticketId, userId } from './support/framework-ids.mjs';
import { startFrameworks } from './support/frameworks.mjs';
import { recipeConfig } from './support/recipes.mjs';
import { stitch } from './support/stitch.mjs';

const nodeQuery = (id, type, fields) => `{ node(id: "${id}") { ... on ${type} { ${fields} } } }`;
const edges = (...nodes) => ({ edges: nodes.map((node) => ({ node })) });

// The cases run in order on one set of data. No write selects what the read shows.
const ALWAYS_FRESH = {
  'a user, as the author of a post': {
    read: nodeQuery(postId(1), 'Post', 'author { name }'),
    write: `renameUser(id: "${userId(1)}", name: "Anna") { __typename }`,
    before: { author: { name: 'Ann' } },
    after: { author: { name: 'Anna' } },
  },
  'a purchase, as the order of a ticket': {
    read: nodeQuery(ticketId(1), 'DeskTicket', 'order { note }'),
    write: `annotatePurchase(input: { id: "${purchaseId(1)}", note: "Red lamp" }) { __typename }`,
    before: { order: { note: 'Lamp' } },
    after: { order: { note: 'Red lamp' } },
  },
  'a post that is written by its number': {
    read: nodeQuery(postId(3), 'Post', 'title'),
    write: 'updatePostById(input: { id: 3, postPatch: { title: "Pepper" } }) { clientMutationId }',
    before: { title: 'Salt' },
    after: { title: 'Pepper' },
  },
  "a new post, in its author's list": {
    read: nodeQuery(userId(2), 'User', 'posts { totalCount }'),
    write: 'createPost(input: { post: { authorId: 2, title: "Ferns" } }) { clientMutationId }',
    before: { posts: { totalCount: 1 } },
    after: { posts: { totalCount: 2 } },
  },
  "a computed column of the parent in PostGraphile's payload": {
    read: nodeQuery(postId(3), 'Post', 'commentCount'),
    write: 'createComment(input: { comment: { postId: 3, body: "Hot" } }) { clientMutationId }',
    before: { commentCount: 0 },
    after: { commentCount: 1 },
  },
  "a new comment, in its ticket's list": {
    read: nodeQuery(ticketId(2), 'DeskTicket', 'comments { edges { node { body } } }'),
    write: `deskCreateComment(input: { ticketId: "${ticketId(2)}", body: "Paid" }) { clientMutationId }`,
    before: { comments: edges() },
    after: { comments: edges({ body: 'Paid' }) },
  },
  "a deleted ticket, in its reporter's list": {
    read: nodeQuery(userId(1), 'User', 'tickets { edges { node { subject } } }'),
    write: `deskDeleteTicket(input: { id: "${ticketId(2)}" }) { clientMutationId }`,
    before: { tickets: edges({ subject: 'Late' }, { subject: 'No money yet' }) },
    after: { tickets: edges({ subject: 'Late' }) },
  },
};

const cascade = (comment, body, write) => ({ read: nodeQuery(commentId(comment), 'Comment', 'body'), write, before: { body }, after: null });

const FRESH_BY_A_RULE = {
  "PostGraphile's computed column": {
    read: nodeQuery(commentId(1), 'Comment', 'postTitle'),
    write: `updatePost(input: { nodeId: "${postId(1)}", postPatch: { title: "Waves" } }) { clientMutationId }`,
    before: { postTitle: 'Tides' },
    after: { postTitle: 'Waves' },
  },
  'the cascade of deletePost': cascade(2, 'Too wet', `deletePost(input: { nodeId: "${postId(1)}" }) { clientMutationId }`),
  'the cascade of deletePostById': cascade(3, 'Soft', 'deletePostById(input: { id: 2 }) { clientMutationId }'),
  'the cascade of deletePostByTitle': cascade(4, 'Hot', 'deletePostByTitle(input: { title: "Pepper" }) { clientMutationId }'),
  "Django's computed field": {
    read: nodeQuery(ticketId(1), 'DeskTicket', 'commentCount'),
    write: `deskDeleteComment(input: { id: "${deskCommentId(1)}" }) { clientMutationId }`,
    before: { commentCount: 2 },
    after: { commentCount: 1 },
  },
  "Django's cascade": {
    read: nodeQuery(deskCommentId(3), 'DeskComment', 'body'),
    write: `deskDeleteTicket(input: { id: "${ticketId(3)}" }) { clientMutationId }`,
    before: { body: 'Where?' },
    after: null,
  },
};

/** Gets the read into the cache, writes, and returns the node that the read then shows. */
async function readAfterWrite(gateway, { read, write, before }) {
  assert.deepEqual(await gateway.data(read), { node: before });
  assert.match((await gateway.post({ query: read })).headers.get('cache-status'), /; hit/);
  await gateway.data(`mutation { ${write} }`);
  return (await gateway.data(read)).node;
}

for (const withRules of [true, false]) {
  test(`${withRules ? 'with' : 'without'} the recipes' rules`, async (t) => {
    const gateway = await stitch(t, recipeConfig(await startFrameworks(t), { withRules }));

    for (const [name, change] of Object.entries(ALWAYS_FRESH)) {
      await t.test(`fresh: ${name}`, async () => assert.deepEqual(await readAfterWrite(gateway, change), change.after));
    }

    for (const [name, change] of Object.entries(FRESH_BY_A_RULE)) {
      await t.test(`${withRules ? 'fresh' : 'stale'}: ${name}`, async () => {
        assert.deepEqual(await readAfterWrite(gateway, change), withRules ? change.after : change.before);
        assert.deepEqual(await gateway.data(change.read, {}, { 'cache-control': 'no-cache' }), { node: change.after });
      });
    }

    await t.test("a delete gives the id that Relay's store knows", async () => {
      const deleted = await gateway.data(`mutation {
        deletePostByTitle(input: { title: "Ferns" }) { deletedPostId }
        deskDeleteComment(input: { id: "${deskCommentId(2)}" }) { deletedCommentId }
      }`);
      assert.deepEqual(deleted, { deletePostByTitle: { deletedPostId: postId(4) }, deskDeleteComment: { deletedCommentId: deskCommentId(2) } });
    });
  });
}
