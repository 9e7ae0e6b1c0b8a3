// A key, and a token of the size and algorithm that the usual providers issue.
import { generateKeyPairSync, randomUUID, sign } from 'node:crypto';
import { scratchFile } from './processes.mjs';

const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const ISSUER = 'https://id.example.com/';
const AUDIENCE = 'https://shop.example.com/graphql';

const now = Math.floor(Date.now() / 1000);
const claims = { iss: ISSUER, aud: AUDIENCE, sub: randomUUID(), iat: now, exp: now + 86_400, scope: 'openid profile orders', role: 'customer' };
const content = [{ alg: 'RS256', typ: 'JWT', kid: 'bench' }, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');

export const BEARER = `Bearer ${content}.${sign('sha256', Buffer.from(content), privateKey).toString('base64url')}`;

/** The tables of a gateway that verifies the token, and sends its services a claim in place of it. */
export function tokenTables(services) {
  const keyFile = scratchFile('key.pem', publicKey.export({ type: 'spki', format: 'pem' }));
  return [
    `[auth.jwt]\nkey_file = "${keyFile}"\nissuer = "${ISSUER}"\naudience = "${AUDIENCE}"`,
    '[defaults]\nforward_headers = []',
    ...services.map(({ name }) => `[services.${name}.claim_headers]\nx-role = "role"`),
  ];
}
