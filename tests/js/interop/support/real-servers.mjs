// Starts the third-party servers. Each has a `url`, and `takeReceived()` for the requests since the last call.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { accountsServer } from '../servers/accounts.mjs';
import { listen } from './listen.mjs';

const pathTo = (relative) => fileURLToPath(new URL(relative, import.meta.url));

export async function startYoga(t) {
  const received = [];
  return { url: await listen(t, accountsServer(received)), takeReceived: async () => received.splice(0) };
}

export async function startPython(t, script, ...args) {
  const child = spawn(pathTo('../.venv/bin/python'), ['-B', pathTo(`../servers/${script}`), ...args]);
  let errors = '';
  child.stderr.on('data', (chunk) => (errors += chunk));
  const closed = once(child, 'close');
  t.after(async () => {
    child.kill();
    await closed;
  });
  const port = await new Promise((resolve, reject) => {
    createInterface(child.stdout).once('line', resolve);
    closed.then(() => reject(new Error(`${script} ended:\n${errors}`)), reject);
  });
  const origin = `http://127.0.0.1:${port}`;
  return { url: `${origin}/graphql`, takeReceived: async () => (await fetch(`${origin}/take-received`, { method: 'POST' })).json() };
}
