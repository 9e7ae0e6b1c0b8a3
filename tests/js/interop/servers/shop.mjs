// Purchases and refunds, from Pothos and its Relay plugin on GraphQL Yoga.
import { inspect } from 'node:util';
import SchemaBuilder from '@pothos/core';
import RelayPlugin, { resolveArrayConnection } from '@pothos/plugin-relay';
import { GraphQLBigInt, GraphQLJSON } from 'graphql-scalars';
import { createGraphQLError, createYoga } from 'graphql-yoga';

function shopSchema() {
  const orders = [
    { id: '1', kind: 'Purchase', note: 'Lamp', party: { ref: '1' } },
    { id: '2', kind: 'Refund', note: 'Broken lamp', party: { ref: '1' } },
    { id: '3', kind: 'Purchase', note: 'Desk', party: { ref: '2' } },
  ];
  const findOrder = (kind, id) => orders.find((order) => order.kind === kind && order.id === id);
  const builder = new SchemaBuilder({ plugins: [RelayPlugin], relay: {} });
  builder.addScalarType('BigInt', GraphQLBigInt);
  builder.addScalarType('JSON', GraphQLJSON);

  const Party = builder.objectRef('Party').implement({ fields: (t) => ({ ref: t.exposeID('ref') }) });
  const Order = builder.interfaceRef('Order').implement({
    interfaces: [builder.nodeInterfaceRef()],
    resolveType: (order) => order.kind,
    fields: (t) => ({
      note: t.exposeString('note'),
      party: t.expose('party', { type: Party }),
      secret: t.string({
        resolve() {
          throw createGraphQLError('The secret is withheld', { extensions: { code: 'FORBIDDEN', needs: ['admin'] } });
        },
      }),
    }),
  });
  const [Purchase] = ['Purchase', 'Refund'].map((kind) =>
    builder.node(builder.objectRef(kind), {
      interfaces: [Order],
      id: { resolve: (order) => order.id },
      loadOne: (id) => findOrder(kind, id),
    }));

  const OrderKind = builder.enumType('OrderKind', { values: { PURCHASE: { value: 'Purchase' }, REFUND: { value: 'Refund' } } });
  const OrderFilter = builder.inputType('OrderFilter', { fields: (t) => ({ buyerId: t.globalID(), kind: t.field({ type: OrderKind }) }) });
  const Reading = builder.inputType('ShopReading', {
    fields: (t) => ({ label: t.string(), big: t.field({ type: 'BigInt' }), loose: t.field({ type: 'JSON' }) }),
  });
  const matches = ({ buyerId, kind } = {}) => (order) => (!buyerId || order.party.ref === buyerId.id) && (!kind || order.kind === kind);

  builder.queryType({
    fields: (t) => ({
      orders: t.connection({
        type: Order,
        args: { where: t.arg({ type: OrderFilter }) },
        resolve: (_, args) => resolveArrayConnection({ args }, orders.filter(matches(args.where))),
      }),
      order: t.field({ type: Order, args: { id: t.arg.globalID({ required: true }) }, resolve: (_, { id }) => findOrder(id.typename, id.id) }),
      shopEcho: t.string({
        args: { big: t.arg({ type: 'BigInt' }), bigs: t.arg({ type: ['BigInt'] }), loose: t.arg({ type: 'JSON' }), reading: t.arg({ type: Reading }) },
        resolve: (_, args) => inspect(args, { depth: null }),
      }),
    }),
  });
  builder.mutationType({});
  builder.relayMutationField(
    'annotatePurchase',
    { inputFields: (t) => ({ id: t.globalID({ required: true, for: Purchase }), note: t.string({ required: true }) }) },
    {
      resolve(_, { input }) {
        if (!input.note) throw createGraphQLError('A note cannot be empty', { extensions: { code: 'BAD_USER_INPUT' } });
        return Object.assign(findOrder('Purchase', input.id.id), { note: input.note });
      },
    },
    { outputFields: (t) => ({ purchase: t.field({ type: Purchase, resolve: (order) => order }) }) },
  );
  return builder.toSchema();
}

const REFUSALS = {
  'Bearer expired': ['The token has expired', { code: 'UNAUTHENTICATED', http: { status: 401 } }],
  'Bearer throttled': ['Slow down', { code: 'THROTTLED', http: { status: 429, headers: { 'retry-after': '7' } } }],
};

/** A request handler with its own data, which adds each operation it runs to `received`. */
export function shopServer(received) {
  return createYoga({
    schema: shopSchema(),
    context({ request }) {
      const [message, extensions] = REFUSALS[request.headers.get('authorization')] ?? [];
      if (message) throw createGraphQLError(message, { extensions });
    },
    plugins: [{ onParams: ({ params }) => void received.push(params) }],
    logging: false,
  });
}
