// A PostgreSQL cluster of a test's own. It listens only on a socket in its folder.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import pg from 'pg';
import { folderWith } from '../../support/gateway.mjs';

const run = promisify(execFile);
const DEBIAN_VERSIONS = '/usr/lib/postgresql';
// It only names the socket. Stating it keeps PGPORT from doing so.
const PORT = 5432;

/** Debian keeps the server's programs off the path. */
function searchPath() {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS).sort((a, b) => b - a) : [];
  return [process.env.PATH, ...versions.map((version) => join(DEBIAN_VERSIONS, version, 'bin'))].join(delimiter);
}

/** PostgreSQL refuses to run as root, so root gives the folder and the processes to `nobody`. */
async function ownerOf(folder) {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = await Promise.all(['-u', '-g'].map(async (flag) => Number((await run('id', [flag, 'nobody'])).stdout)));
  chownSync(folder, uid, gid);
  return { uid, gid };
}

/** Runs an empty database until the test `t` ends, and returns a pool of connections to it. */
export async function startPostgres(t) {
  const folder = folderWith({});
  const options = { cwd: folder, env: { PATH: searchPath(), LC_ALL: 'C' }, ...(await ownerOf(folder)) };
  await run('initdb', ['--pgdata=data', '--username=tests', '--auth=trust', '--encoding=UTF8', '--no-sync'], options);

  const settings = ['--listen_addresses=', `--unix_socket_directories=${folder}`, `--port=${PORT}`, '--fsync=off'];
  const child = spawn('postgres', ['-D', 'data', ...settings], { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  await once(child, 'spawn');
  const closed = once(child, 'close');
  const pool = new pg.Pool({ host: folder, port: PORT, user: 'tests', database: 'postgres', ssl: false });
  t.after(async () => {
    await pool.end();
    // SIGTERM lets the pool's connections finish closing.
    child.kill('SIGTERM');
    await closed;
  });
  for (let tries = 0; !(await pool.query('select 1').then(() => true, () => false)); tries++) {
    if (child.exitCode !== null || tries > 1200) throw new Error(`PostgreSQL did not start:\n${log}`);
    await sleep(25);
  }
  return pool;
}
