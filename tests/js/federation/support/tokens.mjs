// An identity provider that signs whatever it is asked to.
import { generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';

const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

/** A request's headers for a caller with these scopes. Without a list, the caller is anonymous. */
export function headersFor(scopes) {
  if (!scopes) return {};
  const claims = { sub: scopes.join(), scope: scopes.join(' '), exp: Math.floor(Date.now() / 1000) + 3600 };
  const signed = `${encode({ alg: 'RS256', typ: 'JWT', kid: 'k' })}.${encode(claims)}`;
  return { authorization: `Bearer ${signed}.${sign('sha256', Buffer.from(signed), privateKey).toString('base64url')}` };
}

/** Publishes the key until the test ends, and gives the config that trusts it. */
export async function startProvider(t) {
  const keys = JSON.stringify({ keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'k', use: 'sig', alg: 'RS256' }] });
  const server = createServer((_, response) => response.writeHead(200, { 'content-type': 'application/json' }).end(keys));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  return `[auth.jwt]\njwks_url = "http://127.0.0.1:${server.address().port}/keys"\n`;
}
