// What nodestitch is compared with. All of it runs in this process, and none of it opens a connection.
import { composeServices } from '@apollo/composition';
import { ApolloGateway } from '@apollo/gateway';
import { normalizedExecutor } from '@graphql-tools/executor';
import { getStitchedSchemaFromSupergraphSdl } from '@graphql-tools/federation';
import { execute, parse, print } from 'graphql';

// Unless this is set when an ApolloGateway is made, it probes for a cloud provider and reports to Apollo.
process.env.APOLLO_TELEMETRY_DISABLED = 'true';

const silent = { debug() {}, info() {}, warn() {}, error() {} };
const asJson = (value) => JSON.parse(JSON.stringify(value));

/** Apollo's composition of `{ name: sdl }`: `errors`, or `supergraphSdl` and `apiSchema`. */
export function composeWithApollo(sdls, options) {
  const services = Object.entries(sdls).map(([name, sdl]) => ({ name, url: `http://127.0.0.1:0/${name}`, typeDefs: parse(sdl) }));
  const { errors, supergraphSdl, schema } = composeServices(services, options);
  return errors ? { errors } : { supergraphSdl, apiSchema: schema.toAPISchema().toGraphQLJSSchema() };
}

export async function apolloGateway(supergraphSdl, subgraphs) {
  const buildService = ({ name }) => ({ process: ({ request }) => subgraphs.find((subgraph) => subgraph.name === name).answer(asJson(request)) });
  const gateway = new ApolloGateway({ supergraphSdl, buildService, logger: silent, validateSupergraph: false });
  const { executor } = await gateway.load();
  return async ({ query, variables }) => {
    const context = { request: { query, variables }, document: parse(query), queryHash: query, context: {}, metrics: {}, logger: silent };
    return asJson(await executor(context).catch((error) => ({ errors: [{ message: error.message }] })));
  };
}

/** The engine of Hive Gateway. */
export function hiveGateway(supergraphSdl, subgraphs) {
  const onSubschemaConfig = (config) => {
    const subgraph = subgraphs.find(({ name }) => name.toLowerCase() === config.name.toLowerCase());
    // Only its data is compared, and a subgraph's errors can make it leave a rejected promise behind, which would end the run.
    config.executor = async ({ document, variables }) => ({ data: (await subgraph.answer(asJson({ query: print(document), variables }))).data });
  };
  const schema = getStitchedSchemaFromSupergraphSdl({ supergraphSdl, onSubschemaConfig, batch: false });
  return async ({ query, variables }) => asJson(await normalizedExecutor({ schema, document: parse(query), variableValues: variables }));
}

/** graphql-js holding the whole graph. It notes each mutation field that it runs in `mutations`. */
export function oneServer(schema, world, mutations) {
  const fieldResolver = (parent, args, _, { parentType, fieldName }) => {
    if (parentType === schema.getMutationType()) mutations.push(fieldName);
    return world.read(parent ?? { type: parentType.name, row: 0 }, fieldName, args);
  };
  return async ({ query, variables }) =>
    asJson(await execute({ schema, document: parse(query), variableValues: variables, fieldResolver, typeResolver: ({ type }) => type }));
}
