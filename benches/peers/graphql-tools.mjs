// The graphql-tools peer: type merging with batched keys and batched requests, on Yoga.
// Its one argument is a JSON file of { port, cache, signedIn, services: { name: { url, sdl } } }.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { buildHTTPExecutor } from '@graphql-tools/executor-http';
import { stitchSchemas } from '@graphql-tools/stitch';
import { useResponseCache } from '@graphql-yoga/plugin-response-cache';
import { buildSchema } from 'graphql';
import { createYoga } from 'graphql-yoga';

const { port, cache, signedIn, services } = JSON.parse(readFileSync(process.argv[2], 'utf8'));
const throughNodes = { selectionSet: '{ id }', fieldName: 'nodes', key: ({ id }) => id, argsFromKeys: (ids) => ({ ids }) };
const credentials = (request) => request.headers.get('authorization');
const forwarding = signedIn ? { headers: ({ context }) => ({ authorization: credentials(context.request) ?? '' }) } : {};

const subschemas = Object.values(services).map(({ url, sdl }) => {
  const schema = buildSchema(sdl);
  const nodeTypes = schema.getPossibleTypes(schema.getType('Node'));
  return {
    schema,
    executor: buildHTTPExecutor({ endpoint: url, deduplicateInflightRequests: false, ...forwarding }),
    batch: true,
    merge: Object.fromEntries(nodeTypes.map(({ name }) => [name, throughNodes])),
  };
});

const yoga = createYoga({
  schema: stitchSchemas({ subschemas }),
  plugins: cache ? [useResponseCache({ session: signedIn ? credentials : () => null, ttl: 3_600_000 })] : [],
  logging: false,
  graphiql: false,
  landingPage: false,
  cors: false,
});
createServer(yoga).listen(port, '127.0.0.1');
