// Users, from graphql-relay's helpers on GraphQL Yoga.
import { GraphQLID, GraphQLNonNull, GraphQLObjectType, GraphQLSchema, GraphQLString } from 'graphql';
import * as relay from 'graphql-relay';
import { createYoga } from 'graphql-yoga';

const required = (type) => ({ type: new GraphQLNonNull(type) });

/** A request handler with its own data, which adds each operation it runs to `received`. */
export function accountsServer(received) {
  const users = [
    { id: '1', name: 'Ann', email: 'ann@example.com' },
    { id: '2', name: 'Ben', email: 'ben@example.com' },
  ];
  const findUser = (globalId) => {
    const { type, id } = relay.fromGlobalId(globalId);
    return users.find((user) => type === 'User' && user.id === id);
  };
  const { nodeInterface, nodeField, nodesField } = relay.nodeDefinitions(findUser, () => 'User');
  const User = new GraphQLObjectType({
    name: 'User',
    interfaces: [nodeInterface],
    fields: { id: relay.globalIdField(), name: required(GraphQLString), email: { type: GraphQLString } },
  });
  const query = new GraphQLObjectType({
    name: 'Query',
    fields: {
      node: nodeField,
      nodes: nodesField,
      users: {
        type: relay.connectionDefinitions({ nodeType: User }).connectionType,
        args: relay.connectionArgs,
        resolve: (_, args) => relay.connectionFromArray(users, args),
      },
    },
  });
  const renameUser = relay.mutationWithClientMutationId({
    name: 'RenameUser',
    inputFields: { id: required(GraphQLID), name: required(GraphQLString) },
    outputFields: { user: { type: User } },
    mutateAndGetPayload: ({ id, name }) => ({ user: Object.assign(findUser(id), { name }) }),
  });
  return createYoga({
    schema: new GraphQLSchema({ query, mutation: new GraphQLObjectType({ name: 'Mutation', fields: { renameUser } }) }),
    plugins: [{ onParams: ({ params }) => void received.push(params) }],
    logging: false,
  });
}
