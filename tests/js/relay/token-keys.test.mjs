// Each kind of key in each form of file, with tokens that Node's own cryptography signs.
import assert from 'node:assert/strict';
import { constants, generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { test } from 'node:test';
import { startGateway } from '../support/gateway.mjs';
import { certificate } from './support/tls.mjs';

const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const SIGNERS = [
  { alg: 'RS512', hash: 'sha512', pair: rsa },
  { alg: 'PS256', hash: 'sha256', pair: rsa, options: { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 } },
  { alg: 'ES256', hash: 'sha256', pair: generateKeyPairSync('ec', { namedCurve: 'P-256' }) },
  { alg: 'ES384', hash: 'sha384', pair: generateKeyPairSync('ec', { namedCurve: 'P-384' }) },
  { alg: 'EdDSA', hash: null, pair: generateKeyPairSync('ed25519') },
];
const JWKS = JSON.stringify({ keys: SIGNERS.map(({ pair }) => pair.publicKey.export({ format: 'jwk' })) });

async function statuses(t, keys, files, signers = SIGNERS) {
  const config = `[services.a]\nurl = "http://127.0.0.1:0"\nschema = "schema"\n[auth.jwt]\n${keys}`;
  const gateway = await startGateway(config, { schema: 'type Query { n: Int }', ...files });
  t.after(gateway.stop);
  return Promise.all(signers.map(async ({ alg, hash, pair, options }) => {
    const content = [{ alg }, { exp: Date.now() / 1000 + 600 }].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
    const signature = sign(hash, Buffer.from(content), { key: pair.privateKey, dsaEncoding: 'ieee-p1363', ...options });
    return (await gateway.post({ query: '{ __typename }' }, { authorization: `Bearer ${content}.${signature.toString('base64url')}` })).status;
  }));
}

test('public keys in PEM, of which `algorithms` picks some', async (t) => {
  const keys = SIGNERS.map(({ pair }) => pair.publicKey.export({ type: 'spki', format: 'pem' })).join('');
  assert.deepEqual(await statuses(t, 'key_file = "keys"', { keys }), [200, 200, 200, 200, 200]);
  assert.deepEqual(await statuses(t, 'key_file = "keys"\nalgorithms = ["PS256", "EdDSA"]', { keys }), [401, 200, 401, 401, 200]);
});

test('the key of a certificate', async (t) => {
  const { cert, key } = certificate('signer');
  const own = { ...SIGNERS[2], pair: { privateKey: key } };
  assert.deepEqual(await statuses(t, 'key_file = "cert"', { cert }, [own, SIGNERS[2]]), [200, 401]);
});

test('a JWKS over TLS, only from a trusted server', async (t) => {
  const own = certificate('provider');
  const server = createServer(own, (_, response) => response.end(JWKS));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  const url = `jwks_url = "https://127.0.0.1:${server.address().port}"`;
  assert.deepEqual(await statuses(t, `${url}\nca_file = "ca"`, { ca: own.cert }), [200, 200, 200, 200, 200]);
  assert.deepEqual(await statuses(t, url, {}), [503, 503, 503, 503, 503]);
});
