// Runs the demo of an installed command on free ports, in a process group of its own as a terminal would.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

const FREE_PORTS = {
  NODESTITCH_SERVER__LISTEN: '127.0.0.1:0',
  ...Object.fromEntries(['ACCOUNTS', 'CATALOG', 'REVIEWS'].map((service) => [`NODESTITCH_SERVICES__${service}__URL`, 'http://127.0.0.1:0/graphql'])),
};

/** `ended` settles once every process that shares the command's output has gone, so an orphan holds it up. */
export async function startDemo(t, file, args, { cwd, env = process.env }) {
  const child = spawn(file, [...args, 'demo'], { cwd, env: { ...env, ...FREE_PORTS }, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  let log = '';
  let hasEnded = false;
  child.stderr.on('data', (chunk) => (log += chunk));
  const ended = once(child, 'close').then(([code]) => ({ code, log })).finally(() => (hasEnded = true));
  const signalGroup = (signal) => process.kill(-child.pid, signal);
  t.after(async () => {
    if (!hasEnded) signalGroup('SIGKILL');
    await ended;
  });

  const url = await new Promise((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => {
      const found = /The gateway is at (\S+),/.exec(line);
      if (found) resolve(found[1]);
    });
    ended.then(() => reject(new Error(`the demo ended:\n${log}`)), reject);
  });

  async function assertAnswers() {
    const body = JSON.stringify({ query: '{ products(first: 1) { nodes { seller { name } } } }' });
    const answer = await (await fetch(url, { method: 'POST', body, headers: { 'content-type': 'application/json' } })).json();
    assert.equal(typeof answer.data?.products.nodes[0].seller.name, 'string', JSON.stringify(answer));
  }

  return { assertAnswers, ended, signalGroup, signal: (signal) => child.kill(signal) };
}
