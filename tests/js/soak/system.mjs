// The gateway and its three services, with the means to disturb them.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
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

// The cache is small, so that it fills early and cannot pass for a leak.
function config(services, noteHidden) {
  const catalog = `owns = ["Product"]\nhide = ${noteHidden ? '["Product.note"]' : '[]'}`;
  const section = ({ name, port }) => `
[services.${name}]
url = "http://127.0.0.1:${port}/graphql"
ids = "relay"
timeout = "${SERVICE_TIMEOUT_SECONDS}s"
${name === 'catalog' ? catalog : ''}`;
  return `[cache]\nenabled = true\nttl = "1h"\nmax_size = "2MiB"\n${services.map(section).join('\n')}`;
}

export async function startSystem() {
  const services = await Promise.all(['catalog', 'inventory', 'reviews'].map(startService));
  let noteHidden = false;
  const gateway = await startGateway(config(services, noteHidden));
  process.on('exit', () => gateway.stop());
  return {
    services,
    gateway,
    hangUp: () => process.kill(gateway.pid, 'SIGHUP'),
    /** Hides or shows a field in the config file, and returns a check of whether the gateway has followed. */
    editConfig() {
      noteHidden = !noteHidden;
      writeFileSync(join(gateway.folder, 'gateway.toml'), config(services, noteHidden));
      return async () => {
        const { data } = await gateway.ask('{ __type(name: "Product") { fields { name } } }');
        return data.__type.fields.some(({ name }) => name === 'note') !== noteHidden;
      };
    },
    /** Throws once the gateway has ended. */
    usage: () => ({
      mebibytes: /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${gateway.pid}/status`, 'utf8'))[1] / 1024,
      descriptors: readdirSync(`/proc/${gateway.pid}/fd`).length,
    }),
  };
}
