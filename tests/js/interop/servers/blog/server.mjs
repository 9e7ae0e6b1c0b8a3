// Posts and comments, from PostGraphile on the database that schema.sql fills.
import { createHmac } from 'node:crypto';
import { postgraphile } from 'postgraphile';

const JWT_SECRET = 'for tests only';

const encoded = (object) => Buffer.from(JSON.stringify(object)).toString('base64url');
const unsigned = `${encoded({ alg: 'HS256', typ: 'JWT' })}.${encoded({ aud: 'postgraphile', exp: 1 })}`;

/** PostGraphile checks tokens itself, and gives 401 only for one that is well signed and too old. */
export const expiredToken = `${unsigned}.${createHmac('sha256', JWT_SECRET).update(unsigned).digest('base64url')}`;

/** A request handler on the connections of `pool`. */
export function blogServer(pool) {
  return postgraphile(pool, 'public', {
    dynamicJson: true,
    extendedErrors: ['errcode', 'hint'],
    jwtSecret: JWT_SECRET,
    jwtPgTypeIdentifier: 'public.token',
    disableQueryLog: true,
    async pgSettings(request) {
      if (request.headers.authorization === 'Bearer throttled') throw Object.assign(new Error('Slow down'), { status: 429 });
      return {};
    },
  });
}
