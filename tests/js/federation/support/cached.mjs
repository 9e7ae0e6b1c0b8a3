// A gateway over services with resolvers of their own, and a way to see what a mutation purges.
import assert from 'node:assert/strict';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { buildSchema, graphql, parse } from 'graphql';
import { v2 } from './sdl.mjs';
import { startStack } from './stack.mjs';

/** A resolver in `rootValue` may put `extensions` on its context. */
const answerer = (schema, rootValue) => async ({ query, variables }) => {
  const contextValue = {};
  const result = await graphql({ schema, rootValue, contextValue, source: query, variableValues: variables });
  return { ...result, ...contextValue };
};

export const service = (name, sdl, root, settings = '') => ({ name, settings, answer: answerer(buildSchema(sdl), root) });

/** An entity that it is asked for is its representation. */
export function subgraph(name, sdl, root, settings = '', resolvers = {}) {
  const schema = buildSubgraphSchema({ typeDefs: parse(v2(sdl)), resolvers });
  return { name, settings: `kind = "federation"\n${settings}`, answer: answerer(schema, root) };
}

export async function startCached(t, services, extraConfig = '') {
  const gateway = await startStack(t, services, `[cache]\nttl = "1h"\n${extraConfig}`);
  const read = async (query, headers) => {
    const response = await gateway.post({ query }, headers);
    const { data, errors } = await response.json();
    assert.equal(errors, undefined, query);
    return { data, isHit: response.headers.get('cache-status') === 'nodestitch; hit' };
  };
  /** The names of the `reads` that a mutation purges. Each must be cached before it, and right after it. */
  const purgedBy = async (mutation, reads) => {
    for (const query of Object.values(reads)) {
      await read(query);
      assert.ok((await read(query)).isHit, `not cached: ${query}`);
    }
    await read(`mutation { ${mutation} }`);
    const purged = [];
    for (const [name, query] of Object.entries(reads)) {
      const { data, isHit } = await read(query);
      assert.deepEqual(data, (await read(query, { 'cache-control': 'no-store' })).data, `${query} after ${mutation}`);
      if (!isHit) purged.push(name);
    }
    return purged;
  };
  return { read, purgedBy };
}
