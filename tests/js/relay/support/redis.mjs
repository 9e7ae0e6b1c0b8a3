import { spawn, spawnSync } from 'node:child_process';
import { folderWith } from '../../support/gateway.mjs';
import { freePorts } from './ports.mjs';
import { until } from './until.mjs';

/** Starts a Redis that ends with the test `t`. */
export async function startRedis(t, settings, options = []) {
  const [port] = await freePorts(1);
  const cwd = folderWith({ 'redis.conf': `bind 127.0.0.1\nport ${port}\nsave ''\n${settings}\n` });
  const child = spawn('redis-server', ['redis.conf', ...options], { cwd, stdio: 'ignore' });
  t.after(() => child.kill('SIGKILL'));
  const command = (...words) => spawnSync('redis-cli', ['-p', port, ...words], { encoding: 'utf8' }).stdout.trim();
  await until(() => command('PING') === 'PONG');
  return { port, child, command };
}
