// The gateway's instances and their three services, with the means to disturb them.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { folderWith, startGateway } from '../support/gateway.mjs';

export const SERVICE_TIMEOUT_SECONDS = 2;

async function startService(name) {
  const journal = join(folderWith({ journal: '' }), 'journal');
  let child;
  let port = 0;
  process.on('exit', () => child.kill('SIGKILL'));
  async function start() {
    child = fork(new URL('service.mjs', import.meta.url), [name, port, journal]);
    port = await new Promise((resolve, reject) => {
      child.once('message', resolve).once('exit', () => reject(new Error(`the ${name} service did not start`)));
    });
  }
  async function kill() {
    child.kill('SIGKILL');
    await once(child, 'exit');
  }
  await start();
  return { name, port, start, kill, freeze: () => child.kill('SIGSTOP'), thaw: () => child.kill('SIGCONT') };
}

async function startRedis() {
  const socket = join(folderWith({}), 'redis.sock');
  const child = spawn('redis-server', ['--port', '0', '--unixsocket', socket, '--save', ''], { stdio: ['ignore', 'pipe', 'inherit'] });
  process.on('exit', () => child.kill('SIGKILL'));
  await new Promise((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => /ready to accept connections/i.test(line) && resolve());
    const giveUp = () => reject(new Error('redis-server did not start; `--instances 1` needs none'));
    child.once('error', giveUp).once('exit', giveUp);
  });
  return `redis+unix://${socket}`;
}

const RULES = `
[cache.rules]
"Product.latestReviews" = { by = "Review.product" }
"Product.pinnedReviews" = { by = "Review.product" }
"Product.reviewCount" = { depends_on = ["Review"], by = "Review.product" }
"Product.removedCount" = { depends_on = ["Review"], by = "Review.product" }
"Mutation.addReview" = { lists = ["Review"] }
"Mutation.likeReview" = { lists = [] }
"Mutation.raisePrice" = { lists = [] }
"Mutation.restock" = { lists = [] }`;

// The cache is small, so that it fills early and cannot pass for a leak.
function config(services, redisUrl, noteHidden) {
  const settings = {
    catalog: `public = true\nowns = ["Product"]\nhide = ${noteHidden ? '["Product.note"]' : '[]'}`,
    inventory: '',
    reviews: 'public = true\nprivate = ["Review.viewerLikes", "Review.reader"]',
  };
  const section = ({ name, port }) => `
[services.${name}]
url = "http://127.0.0.1:${port}/graphql"
ids = "relay"
timeout = "${SERVICE_TIMEOUT_SECONDS}s"
${settings[name]}`;
  const redis = redisUrl ? `redis_url = "${redisUrl}"` : '';
  return `[cache]\nenabled = true\nttl = "1h"\nmax_size = "2MiB"\n${redis}\n${RULES}\n${services.map(section).join('\n')}`;
}

export async function startSystem(instances) {
  const redisUrl = instances > 1 ? await startRedis() : null;
  const services = await Promise.all(['catalog', 'inventory', 'reviews'].map(startService));
  let noteHidden = false;
  let hangUps = 0;
  const gateways = [];
  process.on('exit', () => gateways.forEach((gateway) => gateway.stop()));
  while (gateways.length < instances) gateways.push(await startGateway(config(services, redisUrl, noteHidden)));
  const total = (measure) => gateways.reduce((sum, { pid }) => sum + measure(pid), 0);
  return {
    services,
    gateways,
    /** One instance at a time, so that the others keep what they have cached. */
    hangUp: () => process.kill(gateways[hangUps++ % instances].pid, 'SIGHUP'),
    /** Hides or shows a field in the config files, and returns a check of whether every instance has followed. */
    editConfig() {
      noteHidden = !noteHidden;
      for (const { folder } of gateways) writeFileSync(join(folder, 'gateway.toml'), config(services, redisUrl, noteHidden));
      const hasFollowed = async (gateway) => {
        const { data } = await gateway.ask('{ __type(name: "Product") { fields { name } } }');
        return data.__type.fields.some(({ name }) => name === 'note') !== noteHidden;
      };
      return async () => (await Promise.all(gateways.map(hasFollowed))).every(Boolean);
    },
    /** Of all instances together. Throws once one has ended. */
    usage: () => ({
      mebibytes: total((pid) => /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024),
      descriptors: total((pid) => readdirSync(`/proc/${pid}/fd`).length),
    }),
  };
}
