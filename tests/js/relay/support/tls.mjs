// Certificates from openssl, and a gateway that serves with one.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:http2';
import { join } from 'node:path';
import { binary, folderWith } from '../../support/gateway.mjs';
import { until } from './until.mjs';

/** A self-signed certificate for 127.0.0.1, and its key. */
export function certificate(name) {
  const cwd = folderWith({});
  const options = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=${name} -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert`;
  execFileSync('openssl', options.split(' '), { cwd, stdio: 'ignore' });
  return { cert: readFileSync(join(cwd, 'cert')), key: readFileSync(join(cwd, 'key')) };
}

/** `open()` gives a new HTTP/2 session. The files are `cert` and `key` in `folder`. */
export async function startTlsGateway(t, toml) {
  const { cert, key } = certificate('first');
  const folder = folderWith({ cert, key, 'gateway.toml': `[server.tls]\ncert_file = "cert"\nkey_file = "key"\n${toml}` });
  const env = { ...process.env, NODESTITCH_SERVER__LISTEN: '127.0.0.1:0' };
  const child = spawn(binary, ['serve'], { cwd: folder, env, stdio: ['ignore', 'ignore', 'pipe'] });
  t.after(() => child.kill('SIGKILL'));
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  const logged = (pattern) => until(() => pattern.exec(log));
  const [, origin, port] = await logged(/listening on (https:\/\/127\.0\.0\.1:(\d+)).*ready/s);
  async function open(options = {}) {
    const session = connect(origin, { ca: cert, ...options }).on('error', () => {});
    t.after(() => session.destroy());
    await once(session, 'connect');
    return session;
  }
  return { origin, port: Number(port), ca: cert, folder, child, logged, open };
}

export function send(session, query, headers = {}) {
  const stream = session.request({ ':method': 'POST', ':path': '/graphql', 'content-type': 'application/json', ...headers });
  return stream.on('error', () => {}).end(JSON.stringify({ query }));
}

export async function ask(session, query, headers) {
  const stream = send(session, query, headers);
  const [{ ':status': status }] = await once(stream, 'response');
  return { status, ...JSON.parse(Buffer.concat(await stream.toArray())) };
}
