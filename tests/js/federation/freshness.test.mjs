// After any mutation, with any selection, a caching gateway answers as one without a cache does.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startGateway } from '../support/gateway.mjs';
import { startBlog } from './support/blog.mjs';
import { randomSource } from './support/random.mjs';

const RANDOM_BLOGS = Number(process.env.RANDOM_BLOGS ?? 16);
const WRITES = 14;

const SELECTIONS = {
  ok: ['ok'],
  rowId: ['rowId'],
  viewer: ['viewer { name }'],
  query: ['query { postCount }'],
  edge: ['edge { node { value } }', 'edge { node { id } }', 'edge { __typename }'],
};

function selectionFor(random, { fields, result, type }) {
  const ofRow = () => random.pick(['{ id }', '{ value }', '{ __typename }']);
  if (fields.length === 0) return result === type ? ofRow() : '';
  const names = fields.map((field) => /\w+/.exec(field)[0]).filter(() => random.chance(0.4));
  return `{ __typename ${names.map((name) => (SELECTIONS[name] ? random.pick(SELECTIONS[name]) : `${name} ${ofRow()}`)).join(' ')} }`;
}

function readsOf(blog, rows) {
  const one = (type, index, fields) => `{ one${type}(id: "${rows[type][index].id}") { ${fields} } }`;
  return [
    '{ postCount }',
    ...blog.types.flatMap((type) => [`{ all${type} { value } }`, one(type, 0, 'value'), `{ slugged${type}(slug: "${rows[type][1].slug}") { value } }`]),
    ...[0, 1].flatMap((index) => ['comments { value }', 'commentIds', 'tally { count }', 'topic { value }'].map((fields) => one('Post', index, fields))),
    one('Comment', 0, 'post { value }'),
    ...(blog.hasLinks ? [one('Post', 2, 'author { name }'), '{ user(id: "1") { posts { value } } }'] : []),
    ...(blog.hasScores ? [one('Post', 0, 'score'), one('Post', 1, 'score')] : []),
  ];
}

for (let seed = 0; seed < RANDOM_BLOGS; seed++) {
  test(`no read of random blog ${seed} is stale`, async (context) => {
    const random = randomSource(`blog ${seed}`);
    const blog = await startBlog(random);
    context.after(blog.stop);
    const [cached, plain] = await Promise.all(['true', 'false'].map((enabled) => startGateway(`cache.enabled = ${enabled}\n${blog.config}`)));
    context.after(() => Promise.all([cached.stop(), plain.stop()]));
    const listRows = async () => (await plain.ask(`{ ${blog.types.map((type) => `${type}: all${type} { id slug }`).join(' ')} }`)).data;
    const reads = readsOf(blog, await listRows());

    let [hits, changes, last, before] = [0, 0, 'nothing', []];
    for (let step = 0; step <= WRITES; step++) {
      const expected = await Promise.all(reads.map((query) => plain.ask(query)));
      await Promise.all(reads.map(async (query, index) => {
        const response = await cached.post({ query });
        assert.equal(expected[index].errors, undefined);
        assert.deepEqual(await response.json(), expected[index], `${query}\nafter ${last}\n${blog.sdl}\n${blog.config}`);
        hits += response.headers.get('cache-status').endsWith('hit');
        changes += step > 0 && JSON.stringify(before[index]) !== JSON.stringify(expected[index]);
      }));
      before = expected;

      const [mutation, rows] = [random.pick(blog.mutations), await listRows()];
      const row = random.pick(rows[mutation.type]);
      last = !row || random.chance(0.1) ? 'rename { name }' : `${mutation.name}${mutation.key ? `(${mutation.key.value(row.id, row.slug)})` : ''} ${selectionFor(random, mutation)}`;
      const { data, errors } = await cached.ask(`mutation { it: ${last} }`);
      assert.equal(errors, undefined, last);
      for (const key of Object.keys(data.it ?? {})) assert.match(last, new RegExp(`\\b${key}\\b`), 'a field of the gateway was shown');
    }
    // A run without hits or without changes would pass with any cache.
    assert.ok(hits > 0 && changes > 5, `${hits} hits, ${changes} changes`);
    context.diagnostic(`${hits} hits of ${reads.length * WRITES} reads`);
  });
}
