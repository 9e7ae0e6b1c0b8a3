// Child processes, their scratch files, and what /proc says they cost.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

const scratch = mkdtempSync(join(tmpdir(), 'nodestitch-bench-'));
const running = new Set();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
  rmSync(scratch, { recursive: true, force: true });
});
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

let files = 0;
export function scratchFile(name, content) {
  const path = join(scratch, `${files++}-${name}`);
  writeFileSync(path, content);
  return path;
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts a process with no environment but `env` and PATH, so no ambient setting tunes a gateway. */
export function launch(command, args, env = {}) {
  const child = spawn(command, args, { cwd: scratch, env: { PATH: process.env.PATH, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  const remember = (text) => (output = `${output}${text}`.slice(-4000));
  child.on('error', remember);
  child.stdout.on('data', remember);
  child.stderr.on('data', remember);
  running.add(child);
  const closed = new Promise((resolve) => child.on('close', resolve)).then(() => running.delete(child));
  return {
    pid: child.pid,
    closed,
    alive: () => running.has(child),
    output: () => output,
    /** The first line of standard output, as JSON. */
    report: () =>
      new Promise((resolve, reject) => {
        createInterface(child.stdout).once('line', resolve);
        closed.then(() => reject(new Error(`${command} ended:\n${output}`)));
      }).then(JSON.parse),
    async stop() {
      child.kill('SIGKILL');
      await closed;
    },
  };
}

const TICKS_PER_SECOND = Number(execFileSync('getconf', ['CLK_TCK']));

/** User and system time of all threads, ended ones too, to a clock tick. */
export function cpuSeconds(pid) {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const [user, system] = stat.slice(stat.lastIndexOf(')') + 2).split(' ').slice(11, 13);
  return (Number(user) + Number(system)) / TICKS_PER_SECOND;
}

/** For totals of a few ticks. The scheduler counts nanoseconds, but forgets threads that have ended. */
export function fineCpuSeconds(pid) {
  const nanoseconds = (thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8'));
  const live = readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + nanoseconds(thread), 0);
  return Math.max(live / 1e9, cpuSeconds(pid));
}

export const peakMebibytes = (pid) => /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024;
