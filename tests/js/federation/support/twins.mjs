// Two gateways over the same services: one caches, and the other neither caches nor holds credentials back.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { isDeepStrictEqual } from 'node:util';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { buildSchema, graphql, parse } from 'graphql';
import { startGateway } from '../../support/gateway.mjs';
import { v2 } from './sdl.mjs';

export const CALLERS = ['ada', 'ben', null];

export const service = (name, sdl, root, settings = '') => ({ name, root, settings, schema: buildSchema(sdl) });

export function subgraph(name, sdl, resolvers = {}, settings = '') {
  return { name, settings: `kind = "federation"\n${settings}`, schema: buildSubgraphSchema({ typeDefs: parse(v2(sdl)), resolvers }) };
}

/** Unlike `serve`, it tells resolvers who asks. */
async function serveToCallers(t, { schema, root }) {
  const server = createServer(async (request, response) => {
    const { query, variables } = await json(request);
    const contextValue = { caller: request.headers.authorization ?? 'nobody' };
    const result = await graphql({ schema, rootValue: root, contextValue, source: query, variableValues: variables });
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(result));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/graphql`;
}

function merge(target, source) {
  for (const [key, value] of Object.entries(source)) {
    if (value && typeof value === 'object' && target[key]) merge(target[key], value);
    else target[key] = value;
  }
}

/** Gives the data with all deferred pieces in place. */
async function ask(gateway, query, caller) {
  const accept = query.includes('@defer') ? 'multipart/mixed;deferSpec=20220824' : 'application/json';
  const response = await gateway.post({ query }, { accept, ...(caller && { authorization: caller }) });
  const [first, ...later] = (await response.text()).split(/\r?\n/).filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
  const pieces = later.flatMap(({ incremental = [] }) => incremental);
  for (const { errors } of [first, ...pieces]) assert.equal(errors, undefined, `${query}: ${JSON.stringify(errors)}`);
  for (const { path, data } of pieces) merge(path.reduce((value, key) => value[key], first.data), data);
  return { data: first.data, status: response.headers.get('cache-status') };
}

export async function startTwins(t, services, extraConfig = '') {
  const sections = [];
  for (const it of services) sections.push(`[services.${it.name}]\nurl = "${await serveToCallers(t, it)}"\n${it.settings}\n`);
  const config = `${sections.join('\n')}\n${extraConfig}`;
  const start = async (toml) => {
    const gateway = await startGateway(toml);
    t.after(gateway.stop);
    return gateway;
  };
  const cached = await start(`[cache]\nttl = "1h"\n${config}`);
  const plain = await start(`[cache]\nenabled = false\n${config.replace(/^\s*(public|private) = .*$/gm, '')}`);
  let reads = 0;

  /** A text that was never sent has no cached response, so only parts can answer it. */
  const readParts = (query, caller) => ask(cached, `${query} # ${reads++}`, caller);

  /** A deferred response sends its headers too early to say this. */
  async function partHits() {
    const lines = (await (await fetch(`${cached.origin}/metrics`)).text()).match(/^nodestitch_cache_parts_total.*"hit".*$/gm) ?? [];
    return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  }

  async function compare(queries, callers, when) {
    const answers = [];
    for (const query of queries) {
      for (const caller of callers) {
        const { data } = await ask(plain, query, caller);
        assert.deepEqual((await readParts(query, caller)).data, data, `parts of ${query} for ${caller} ${when}`);
        assert.deepEqual((await ask(cached, query, caller)).data, data, `response to ${query} for ${caller} ${when}`);
        answers.push(data);
      }
    }
    return answers;
  }

  /** The twins must agree before and after each mutation. Each query must use parts, and each mutation change an answer. */
  async function agree(queries, mutations = [], callers = [null]) {
    let before = await compare(queries, callers, 'at first');
    for (const query of queries) {
      const hits = await partHits();
      await readParts(query, callers[0]);
      assert.ok((await partHits()) > hits, `no part was kept of ${query}`);
    }
    for (const mutation of mutations) {
      await ask(cached, `mutation { ${mutation} }`, callers[0]);
      const after = await compare(queries, callers, `after ${mutation}`);
      assert.ok(!isDeepStrictEqual(after, before), `nothing shows ${mutation}`);
      before = after;
    }
  }

  /** Whether parts alone answer a query. */
  const isKept = async (query, caller) => (await readParts(query, caller)).status.includes('; hit');
  return { agree, isKept, write: (mutation, caller) => ask(cached, `mutation { ${mutation} }`, caller) };
}
