// Users with integer keys and no `node` field, from Apollo Server on its defaults.
import { inspect } from 'node:util';
import { ApolloServer } from '@apollo/server';
import { ApolloServerPluginSchemaReportingDisabled, ApolloServerPluginUsageReportingDisabled } from '@apollo/server/plugin/disabled';
import { startStandaloneServer } from '@apollo/server/standalone';
import { GraphQLError } from 'graphql';
import { GraphQLBigInt, GraphQLJSON } from 'graphql-scalars';

const typeDefs = `
  scalar BigInt
  scalar JSON
  type User { id: ID! name: String! secret: String }
  input PeopleReading { label: String big: BigInt loose: JSON }
  type Query {
    user(id: ID!): User
    users: [User!]!
    peopleEcho(big: BigInt, bigs: [BigInt], loose: JSON, reading: PeopleReading): String
  }
  type Mutation { renameUser(id: ID!, name: String!): User }
`;

function resolvers() {
  const users = [{ id: '1', name: 'Ann' }, { id: '2', name: 'Ben' }];
  const findUser = (id) => users.find((user) => user.id === id);
  return {
    BigInt: GraphQLBigInt,
    JSON: GraphQLJSON,
    User: {
      secret() {
        throw new GraphQLError('The secret is withheld', { extensions: { code: 'FORBIDDEN', needs: ['admin'] } });
      },
    },
    Query: { user: (_, { id }) => findUser(id), users: () => users, peopleEcho: (_, args) => inspect(args, { depth: null }) },
    Mutation: {
      renameUser(_, { id, name }) {
        if (!name) throw new GraphQLError('A name cannot be empty', { extensions: { code: 'BAD_USER_INPUT' } });
        return Object.assign(findUser(id), { name });
      },
    },
  };
}

async function context({ req }) {
  const refuse = (message, code, http) => Promise.reject(new GraphQLError(message, { extensions: { code, http } }));
  switch (req.headers.authorization) {
    case 'Bearer expired':
      return refuse('The token has expired', 'UNAUTHENTICATED', { status: 401 });
    case 'Bearer throttled':
      return refuse('Slow down', 'THROTTLED', { status: 429, headers: new Map([['retry-after', '7']]) });
    default:
      return {};
  }
}

/** Starts a server with its own data on a free port. It adds each operation that it runs to `received`. */
export async function startPeopleServer(received) {
  const recorder = { requestDidStart: async ({ request: { query, variables } }) => void received.push({ query, variables }) };
  const server = new ApolloServer({
    typeDefs,
    resolvers: resolvers(),
    plugins: [recorder, ApolloServerPluginUsageReportingDisabled(), ApolloServerPluginSchemaReportingDisabled()],
  });
  const { url } = await startStandaloneServer(server, { context, listen: { host: '127.0.0.1', port: 0 } });
  return { url, stop: () => server.stop() };
}
