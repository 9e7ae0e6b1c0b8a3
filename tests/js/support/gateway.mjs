// Runs the gateway binary for the tests that need JavaScript clients or servers.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const binary = process.env.GATEWAY_BINARY ?? fileURLToPath(new URL('../../../target/debug/nodestitch', import.meta.url));

export const globalId = (service, type, key) => Buffer.from(`${service}:${type}:${key}`).toString('base64');

/** A scratch folder that holds `files` (name to content) until the process ends. */
export function folderWith(files) {
  const folder = mkdtempSync(join(tmpdir(), 'nodestitch-'));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  folders.push(folder);
  return folder;
}
const folders = [];
process.on('exit', () => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** Runs one command to its end. */
export function runCommand(args, cwd) {
  return new Promise((resolve) => {
    execFile(binary, args, { cwd, maxBuffer: 2 ** 28 }, (error, stdout, stderr) => resolve({ code: error?.code ?? 0, stdout, stderr }));
  });
}

/** Starts `serve` or `demo` on a free port, and waits until it is ready. */
export async function startProcess(args, { cwd, env = {} } = {}) {
  const child = spawn(binary, args, {
    cwd,
    env: { ...process.env, NODESTITCH_SERVER__LISTEN: '127.0.0.1:0', ...env },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const log = [];
  const closed = once(child, 'close');
  const origin = await new Promise((resolve, reject) => {
    createInterface(child.stderr).on('line', (line) => {
      log.push(line);
      const found = /listening on (http:\/\/[^/]+)\/graphql/.exec(line);
      if (found) resolve(found[1]);
    });
    closed.then(() => reject(new Error(`the gateway ended:\n${log.join('\n')}`)), reject);
  });
  const stop = async () => {
    child.kill('SIGKILL');
    await closed;
  };
  for (let tries = 0; !(await fetch(`${origin}/health/ready`).then((response) => response.ok, () => false)); tries++) {
    if (child.exitCode !== null || tries > 1200) {
      await stop();
      throw new Error(`the gateway did not become ready:\n${log.join('\n')}`);
    }
    await sleep(25);
  }
  const url = `${origin}/graphql`;
  const post = (body, headers = {}) =>
    fetch(url, { method: 'POST', body: JSON.stringify(body), headers: { 'content-type': 'application/json', ...headers } });
  const ask = async (query, variables, headers) => (await post({ query, variables }, headers)).json();
  return { origin, url, post, ask, log, stop, pid: child.pid, folder: cwd };
}

/** Serves the config `toml`, with `files` beside it. */
export const startGateway = (toml, files = {}) => startProcess(['serve'], { cwd: folderWith({ 'gateway.toml': toml, ...files }) });
