// Two gateways that count together through a real Redis.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startGateway } from '../support/gateway.mjs';
import { freePorts } from './support/ports.mjs';
import { startRedis } from './support/redis.mjs';
import { until } from './support/until.mjs';

const SHARING = 'sharing the rate limit through Redis';
const USER = 'user gateway on >secret ~nodestitch:purges +eval +xadd +xread +xrevrange ~{nodestitch:purges}:rate:* +get +set +time';

async function startInstance(t, url) {
  const gateway = await startGateway(`[services.a]\nurl = "http://127.0.0.1:0"\nschema = "a.graphql"
[cache]\nredis_url = "${url}"\n[rate_limit]\nrequests = 4\nper = "4h"\ntrusted_proxies = ["127.0.0.1"]`, { 'a.graphql': 'type Query { n: Int }' });
  t.after(gateway.stop);
  const logged = (text) => gateway.log.filter((line) => line.includes(text)).length;
  await until(() => logged(SHARING));
  const request = { query: '{ __typename }' };
  const send = (address, size) => gateway.post(size ? Array(size).fill(request) : request, { 'x-forwarded-for': address });
  return { logged, send, status: async (...args) => (await send(...args)).status };
}

async function assertShared(t, url) {
  const [one, two] = [await startInstance(t, url), await startInstance(t, url)];
  assert.deepEqual([await one.status('192.0.2.1', 3), await two.status('192.0.2.1'), await two.status('192.0.2.2')], [200, 200, 200]);
  const refused = await two.send('192.0.2.1');
  assert.deepEqual([refused.status, Math.round(refused.headers.get('retry-after') / 3600)], [429, 1]);
  return [one, two];
}

test('instances share the count, count alone while Redis is frozen, and share it again', async (t) => {
  const redis = await startRedis(t, USER);
  const [one, two] = await assertShared(t, `redis://gateway:secret@127.0.0.1:${redis.port}`);
  assert.ok(redis.command('TTL', redis.command('KEYS', '*192.0.2.1')) > 0);
  redis.child.kill('SIGSTOP');
  assert.deepEqual([await one.status('192.0.2.1'), await one.status('192.0.2.1')], [200, 429]);
  await until(() => one.logged('counting the rate limit alone') && two.logged('counting the rate limit alone'));
  redis.child.kill('SIGCONT');
  await until(() => one.logged(SHARING) > 1 && two.logged(SHARING) > 1);
  assert.deepEqual([await one.status('192.0.2.3', 4), await two.status('192.0.2.3')], [200, 429]);
});

test('they find the primary through a Sentinel', async (t) => {
  const primary = await startRedis(t, '');
  const sentinel = await startRedis(t, `sentinel monitor main 127.0.0.1 ${primary.port} 1`, ['--sentinel']);
  await assertShared(t, `redis+sentinel://127.0.0.1:${sentinel.port}/main`);
});

test('they share it in a cluster, from either node', async (t) => {
  const nodes = [];
  for (const slots of [[0, 8191], [8192, 16_383]]) {
    const [gossipPort] = await freePorts(1);
    const node = await startRedis(t, `cluster-enabled yes\ncluster-port ${gossipPort}`);
    node.command('CLUSTER', 'ADDSLOTSRANGE', ...slots);
    nodes[0]?.command('CLUSTER', 'MEET', '127.0.0.1', node.port, gossipPort);
    nodes.push(node);
  }
  await until(() => nodes.every((node) => node.command('CLUSTER', 'INFO').includes('cluster_state:ok')));
  for (const node of nodes) {
    await assertShared(t, `redis+cluster://127.0.0.1:${node.port}`);
    for (const each of nodes) each.command('FLUSHALL');
  }
});
