import { v2 } from '../support/sdl.mjs';

const link = (version, rest = '') => `@link(url: "https://specs.apollo.dev/federation/v${version}" ${rest})`;

export default {
  'directives under their namespace, another namespace and other names': {
    subgraphs: {
      plain: `
        extend schema ${link('2.0')}
        type Query { all: [T] } type T @federation__key(fields: "id") { id: ID! price: Int old: String both: String @federation__shareable }`,
      prefixed: `
        extend schema ${link('2.3', 'as: "fed", import: ["@key"]')}
        type Query { some: [T] @fed__provides(fields: "both") }
        type T @key(fields: "id") { id: ID! price: Int @fed__external both: String @fed__external tax: Int @fed__requires(fields: "price") }`,
      renamed: `
        extend schema ${link('2.5', 'import: [{ name: "@key", as: "@identity" }, { name: "@override", as: "@takes" }, { name: "@shareable" }, "FieldSet"]')}
        type T @identity(fields: "id") { id: ID! old: String @takes(from: "plain") both: String @shareable }`,
    },
    queries: ['{ all { tax old both } some { both tax old } }'],
  },

  'two directives that swap names': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! price: Int }`),
      b: v2(`type Query { some: [T] } type T @requires(fields: "id") { id: ID! price: Int @shareable tax: Int @key(fields: "price") }`, [
        { name: '@key', as: '@requires' }, { name: '@requires', as: '@key' }, { name: '@external', as: '@shareable' },
      ]),
    },
    queries: ['{ all { tax } some { price tax } }'],
  },

  'a directive of the subgraph that has a name of Federation': {
    subgraphs: {
      a: v2(`
        directive @external on FIELD_DEFINITION directive @inaccessible on FIELD_DEFINITION directive @authenticated on FIELD_DEFINITION
        type Query { all: [T] } type T @key(fields: "id") { id: ID! a: String @external b: String @inaccessible c: String @authenticated }`, ['@key']),
      b: v2(`type Query { some: [T] } type T @key(fields: "id") { id: ID! }`, ['@key']),
    },
    queries: ['{ some { a b c } }'],
  },

  '@inaccessible and @interfaceObject under other names': {
    subgraphs: {
      a: `
        extend schema ${link('2.3', 'import: ["@key", { name: "@inaccessible", as: "@private" }]')}
        type Query { all: [I] } interface I @key(fields: "id") { id: ID! } type T implements I @key(fields: "id") { id: ID! secret: String @private }`,
      b: `
        extend schema ${link('2.3', 'import: ["@key", { name: "@interfaceObject", as: "@standIn" }]')}
        type I @key(fields: "id") @standIn { id: ID! b: String }`,
    },
    queries: ['{ all { b } }'],
  },

  'root types with other names': {
    subgraphs: {
      a: `
        schema ${link('2.3', 'import: ["@key"]')} { query: Reads mutation: Writes }
        type Reads { all: [T] } type Writes { touch: Payload } type Payload { t: T query: Reads } type T @key(fields: "id") { id: ID! a: String }`,
      b: v2(`schema { query: Root } type Root { some: [T] } type T @key(fields: "id") { id: ID! b: String }`),
    },
    queries: ['{ __typename all { b } some { a } }', 'mutation { touch { t { b } } }', 'mutation { touch { query { all { b } some { a } } } }'],
    harderQueries: ['mutation { __typename touch { query { __typename ... on Query { all { a } } } } }'],
  },

  'Federation 1 and 2 together': {
    subgraphs: {
      old: `
        extend type Query { old: [T] @provides(fields: "name") } type Money { amount: Int }
        extend type T @key(fields: "id") { id: ID! @external name: String @external cost: Money moved: String slug: String @requires(fields: "name") }`,
      current: v2(`
        type Query { all: [T] } type Money @shareable { amount: Int }
        type T @key(fields: "id") { id: ID! name: String @shareable tax: Money moved: String @override(from: "old") }`),
    },
    queries: ['{ old { name slug moved tax { amount } } all { slug cost { amount } } }'],
  },

  'Federation 2 with extend type, @extends and external keys': {
    subgraphs: {
      a: v2(`extend type Query { all: [T] } type T @key(fields: "id") { id: ID! a: String }`),
      b: v2(`extend type Query { b: [T] } extend type T @key(fields: "id") { id: ID! @external b: String }`),
      c: v2(`type Query @extends { c: [T] } type T @extends @key(fields: "id") { id: ID! @external c: String }`),
      d: v2(`extend type T @key(fields: "id") { id: ID! d: String }`),
    },
    queries: ['{ b { id a c d } c { id b } all { b c d } }'],
  },

  'an external key on a type that is no extension': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! a: String }`),
      b: v2(`type T @key(fields: "id") { id: ID! @external b: String }`),
    },
    queries: ['{ all { id a b } }'],
  },

  'a type that every subgraph only extends': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! } extend type T { a: String }`),
      b: v2(`extend type T @key(fields: "id") { id: ID! b: String } extend type Mutation { touch: T }`),
    },
    queries: ['mutation { touch { a b } }'],
  },

  "a schema that spells out Federation's own definitions": {
    subgraphs: {
      a: v2(`
        directive @key(fields: federation__FieldSet!, resolvable: Boolean = true) repeatable on OBJECT | INTERFACE
        directive @link(url: String, as: String, for: link__Purpose, import: [link__Import]) repeatable on SCHEMA
        scalar federation__FieldSet scalar link__Import enum link__Purpose { SECURITY EXECUTION }
        scalar _Any type _Service { sdl: String } union _Entity = T
        type Query { all: [T] _entities(representations: [_Any!]!): [_Entity]! _service: _Service! }
        type T @key(fields: "id") { id: ID! a: String }`),
      b: `
        directive @key(fields: _FieldSet!) repeatable on OBJECT | INTERFACE directive @external on FIELD_DEFINITION directive @extends on OBJECT | INTERFACE
        scalar _FieldSet scalar _Any type _Service { sdl: String } union _Entity = T
        type Query { _entities(representations: [_Any!]!): [_Entity]! _service: _Service! }
        type T @extends @key(fields: "id") { id: ID! @external b: String }`,
    },
    queries: ['{ all { a b } }'],
  },

  '@tag, @composeDirective and directives of the subgraphs': {
    subgraphs: {
      a: v2(`
        extend schema @link(url: "https://example.com/owner/v1.0", import: ["@owner"]) @composeDirective(name: "@owner")
        directive @owner(team: String) on OBJECT directive @internal(level: Int) on FIELD_DEFINITION
        type Query { all: [T] @tag(name: "public") } type T @key(fields: "id") @owner(team: "a") @tag(name: "x") { id: ID! a: String @internal(level: 1) }`,
      ['@key', '@tag', '@composeDirective'], '2.1'),
      b: v2(`directive @internal(why: String!) on OBJECT type T @key(fields: "id") @internal(why: "b") { id: ID! b: String @tag(name: "y") }`),
    },
    queries: ['{ all { a b } }'],
  },

  'descriptions, deprecations and @specifiedBy': {
    subgraphs: {
      a: v2(`
        scalar Day @specifiedBy(url: "https://example.com/day") enum Size { S "Large." L @deprecated(reason: "Sold out.") }
        type Query { "Every T." all(old: Int @deprecated): [T] } type T @key(fields: "id") { id: ID! day: Day @shareable size: Size }`),
      b: v2(`"A date." scalar Day "A thing." type T @key(fields: "id") { "Its key." id: ID! day: Day @shareable @deprecated(reason: "Use size.") }`),
    },
    queries: ['{ all { day size } }'],
  },

  "the subgraphs' own Node and node": {
    subgraphs: {
      a: v2(`
        interface Node { id: ID! } type Query { node(id: ID!): Node @shareable nodes(ids: [ID!]!): [Node]! }
        type User implements Node @key(fields: "id") { id: ID! name: String } type Post implements Node @key(fields: "id") { id: ID! }`),
      b: v2(`
        interface Node { id: ID! } type Query { node(id: ID!): Node @shareable }
        type User implements Node @key(fields: "id") { id: ID! } type Post implements Node @key(fields: "id") { id: ID! title: String }`),
    },
    queries: ['{ node(id: "YTpVc2VyOjE=") { id ... on User { name } ... on Post { title } } nodes(ids: ["1"]) { id ... on Post { title } } }'],
  },

  'field sets with commas, comments and line breaks': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id, n") { id: ID! n: Int! x: Int y: Int }`),
      b: v2(`type T @key(fields: """\n n\n id\n """) { id: ID! n: Int! x: Int @external y: Int @external b: Int @requires(fields: """\n x, # and\n y\n""") }`),
    },
    queries: ['{ all { b } }'],
  },
};
