// nginx in front of a service, with HTTP/2 and the certificate that openssl makes by default.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { folderWith } from '../../support/gateway.mjs';

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function isListening(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect').then(() => true, () => false).finally(() => socket.destroy());
}

/** Proxies to the URL `service` until the test `t` ends. `directives` go into the server's block. */
export async function startNginx(t, service, directives) {
  const port = await freePort();
  const folder = folderWith({
    'nginx.conf': `
      daemon off;
      master_process off;
      pid nginx.pid;
      events { worker_connections 2048; }
      http {
        access_log off;
        ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
        server {
          listen 127.0.0.1:${port} ssl http2;
          ssl_certificate cert.pem;
          ssl_certificate_key key.pem;
          ${directives}
          location / {
            proxy_pass ${new URL(service).origin};
            proxy_buffering off;
            proxy_set_header x-protocol $server_protocol;
            proxy_set_header x-connection $connection;
          }
        }
      }`,
  });
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem -out cert.pem';
  execFileSync('openssl', request.split(' '), { cwd: folder, stdio: 'pipe' });

  // Debian keeps nginx outside an ordinary user's path.
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], { env, stdio: ['ignore', 'ignore', 'pipe'] });
  let errors = '';
  child.stderr.on('data', (chunk) => (errors += chunk));
  await once(child, 'spawn');
  const closed = once(child, 'close');
  t.after(async () => {
    child.kill('SIGKILL');
    await closed;
  });
  while (!(await isListening(port))) {
    if (child.exitCode !== null) throw new Error(`nginx ended:\n${errors}`);
    await sleep(25);
  }
  return { url: `https://localhost:${port}/graphql`, certificate: join(folder, 'cert.pem') };
}
