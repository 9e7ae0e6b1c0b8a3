// A real OpenID provider, which issues access tokens as JWTs to one client.
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';

const AUDIENCE = 'https://shop.example/graphql';

/** `table` is the gateway's `[auth.jwt]`, made of the provider's discovery document. */
export async function startProvider(t) {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  const issuer = `http://127.0.0.1:${server.address().port}`;
  let lifetime;
  const provider = new Provider(issuer, {
    jwks: { keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })] },
    clients: [{ client_id: 'app', client_secret: 'secret', grant_types: ['client_credentials'], redirect_uris: [], response_types: [] }],
    cookies: { keys: ['unused'] },
    ttl: { ClientCredentials: () => lifetime },
    extraTokenClaims: () => ({ realm_access: { roles: ['staff'] } }),
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: { getResourceServerInfo: (_, audience) => ({ audience, scope: 'orders', accessTokenFormat: 'jwt' }) },
    },
  });
  server.on('request', provider.callback());
  const discovered = await (await fetch(`${issuer}/.well-known/openid-configuration`)).json();

  async function credentials({ seconds = 600, resource = AUDIENCE } = {}) {
    lifetime = seconds;
    const response = await fetch(discovered.token_endpoint, {
      method: 'POST',
      headers: { authorization: `Basic ${Buffer.from('app:secret').toString('base64')}` },
      body: new URLSearchParams({ grant_type: 'client_credentials', scope: 'orders', resource }),
    });
    return { authorization: `Bearer ${(await response.json()).access_token}` };
  }
  return { credentials, table: `[auth.jwt]\njwks_url = "${discovered.jwks_uri}"\nissuer = "${issuer}"\naudience = "${AUDIENCE}"\nleeway = "0s"\n` };
}
