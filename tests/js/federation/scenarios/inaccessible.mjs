import { v2 } from '../support/sdl.mjs';

export default {
  'inaccessible fields, marked in one subgraph': {
    subgraphs: {
      a: v2(`type Query { all: [T] debug: String @inaccessible } type T @key(fields: "id") { id: ID! secret: String @shareable a: String }`),
      b: v2(`type Mutation { touch: T wipe: T @inaccessible } type T @key(fields: "id") { id: ID! secret: String @shareable @inaccessible b: String }`),
    },
    queries: ['{ all { a b } }'],
    refused: ['{ debug }', '{ all { secret } }', 'mutation { wipe { id } }', '{ _service { sdl } }', '{ _entities(representations: []) { __typename } }'],
  },

  'inaccessible keys': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! @inaccessible a: String }`),
      b: v2(`type T @key(fields: "id") @key(fields: "ref { n }") { id: ID! ref: Ref! @inaccessible } type Ref @inaccessible @shareable { n: Int! }`),
      c: v2(`type Query { some: [T] } type T @key(fields: "ref { n }") { ref: Ref! c: String } type Ref @shareable { n: Int! }`),
    },
    queries: ['{ all { c } some { a } }'],
    harderQueries: ['{ all { id: a ref: c } }'],
    refused: ['{ all { id } }', '{ some { ref { n } } }'],
  },

  'inaccessible arguments, input fields and inputs': {
    subgraphs: {
      a: v2(`
        type Query { all(where: Filter, trace: Trace @inaccessible, level: Int! = 1 @inaccessible): [T] } type T @key(fields: "id") { id: ID! }
        input Filter { text: String tenant: String = "main" @inaccessible } input Trace @inaccessible { on: Flag } scalar Flag @inaccessible`),
      b: v2(`type T @key(fields: "id") { id: ID! b(where: Filter): String } input Filter { text: String tenant: String = "main" }`),
    },
    ignoredArguments: ['tenant', 'level'],
    queries: [['query($f: Filter) { all(where: $f) { b(where: { text: "x" }) } }', { f: { text: 'y' } }]],
    refused: ['{ all(level: 2) { id } }', '{ all { b(where: { tenant: "x" }) } }', ['query($f: Filter) { all(where: $f) { id } }', { f: { tenant: 'x' } }]],
  },

  'an inaccessible argument that a requirement passes': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! price(net: Boolean @inaccessible): Int }`),
      b: v2(`type T @key(fields: "id") { id: ID! price(net: Boolean): Int @external margin: Int @requires(fields: "price(net: true)") }`),
    },
    queries: ['{ all { margin gross: price } }'],
  },

  'inaccessible enum values': {
    subgraphs: {
      a: v2(`enum State { ON OFF BETA @inaccessible } type Query { all(state: State): [T] } type T @key(fields: "id") { id: ID! state: State }`),
      b: v2(`enum State { ON OFF } type T @key(fields: "id") { id: ID! was(state: State): State }`),
    },
    queries: ['{ all(state: ON) { state was(state: OFF) } }'],
    refused: ['{ all(state: BETA) { id } }', ['query($s: State) { all(state: $s) { id } }', { s: 'BETA' }]],
  },

  'an inaccessible enum value that a subgraph returns': {
    subgraphs: {
      a: v2(`enum State { ON BETA @inaccessible } type Query { all: [T] } type T @key(fields: "id") { id: ID! state: State states: [State] sure: State! }`),
      b: v2(`enum State { ON BETA } type T @key(fields: "id") { id: ID! state: State @external label: String @requires(fields: "state") }`),
    },
    data: { 'T.state': ({ row }) => ['ON', 'BETA', null][row], 'T.states': () => ['BETA', 'ON'], 'T.sure': ({ row }) => (row === 1 ? 'BETA' : 'ON') },
    queries: ['{ all { state states } }', '{ all { id sure } }', '{ all { label } }'],
  },

  'inaccessible members of a union and an interface': {
    subgraphs: {
      a: v2(`
        type Query { hits: [Hit] items: [Item] } union Hit = Book | Draft interface Item { id: ID! }
        type Book implements Item @key(fields: "id") { id: ID! } type Draft implements Item @key(fields: "id") { id: ID! }`),
      b: v2(`type Book @key(fields: "id") { id: ID! title: String } type Draft @key(fields: "id") @inaccessible { id: ID! title: String }`),
    },
    queries: ['{ hits { __typename ... on Book { title } } items { id } }'],
    refused: ['{ hits { ... on Draft { id } } }'],
  },

  'an inaccessible interface, union and interface field': {
    subgraphs: {
      a: v2(`
        type Query { all: [Item] any: [Any] @inaccessible } union Any @inaccessible = T
        interface Audited @inaccessible { by: String } interface Item { id: ID! note: String @inaccessible }
        type T implements Item & Audited @key(fields: "id") { id: ID! by: String note: String }`),
      b: v2(`type T @key(fields: "id") { id: ID! b: String }`),
    },
    queries: ['{ all { id ... on T { by note b } } }'],
    refused: ['{ all { note } }', '{ all { ... on Audited { by } } }'],
  },

  'an inaccessible field that cannot be reached': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! }`),
      b: v2(`type T @key(fields: "sku") { sku: ID! @inaccessible lost: String @inaccessible }`),
    },
    queries: ['{ all { id } }'],
  },

  'a subgraph whose every mutation is inaccessible': {
    subgraphs: {
      a: v2(`type Query { a: String } type Mutation @inaccessible { wipe: Boolean }`),
    },
    queries: ['{ a }'],
    refused: ['mutation { wipe }'],
  },
};
