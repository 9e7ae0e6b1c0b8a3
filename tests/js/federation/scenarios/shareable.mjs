import { v2 } from '../support/sdl.mjs';
import { inRows } from '../support/world.mjs';

export default {
  'a shared root field whose value type is split three ways': {
    subgraphs: {
      a: v2(`type Query { site(lang: String): Site @shareable } type Site { name: String! @shareable theme: Theme @shareable a: String } type Theme { font: String }`),
      b: v2(`type Query { site(lang: String): Site @shareable } type Site { name: String! @shareable theme: Theme @shareable b: String } type Theme { colour: String }`),
      c: v2(`type Query { site(lang: String): Site @shareable } type Site { c: String }`),
    },
    queries: ['{ site { a b c name theme { font colour } } }', '{ en: site(lang: "en") { a c } de: site(lang: "de") { b __typename } site { __typename } }'],
  },

  'a shared root list, merged item by item': {
    subgraphs: {
      a: v2(`type Query @shareable { rows: [Row] grid: [[Row!]] } type Row { a: String cells: [Cell] @shareable } type Cell { x: Int }`),
      b: v2(`type Query @shareable { rows: [Row] grid: [[Row!]] } type Row { b: String cells: [Cell] @shareable owner: User } type Cell { y: Int } type User @key(fields: "id") { id: ID! }`),
      c: v2(`type User @key(fields: "id") { id: ID! name: String }`),
    },
    queries: ['{ rows { a b cells { x y } owner { name } } }'],
    harderQueries: ['{ grid { b a owner { name } } }'],
  },

  'a shared root field whose entity has no key in common': {
    subgraphs: {
      a: v2(`type Query { all: [T] @shareable } type T @key(fields: "id") { id: ID! a: String }`),
      b: v2(`type Query { all: [T] @shareable } type T @key(fields: "sku") { sku: ID! b: String }`),
      c: v2(`type T @key(fields: "sku") { sku: ID! c: String }`),
      d: v2(`type T @key(fields: "id") { id: ID! d: String }`),
    },
    queries: ['{ all { c d } }', '{ all { a b c d id sku } }'],
  },

  'a shared root field where only one subgraph leads on': {
    subgraphs: {
      deadEnd: v2(`type Query { all: [T] @shareable } type T { name: String @shareable }`),
      keyed: v2(`type Query { all: [T] @shareable } type T @key(fields: "id") { id: ID! }`),
      rest: v2(`type T @key(fields: "id") { id: ID! name: String @shareable rest: String }`),
    },
    queries: ['{ all { name rest } }', '{ all { name } }'],
  },

  'a shared field where the nearest subgraph is a dead end': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! box: Box @shareable } type Box { inner: Inner @shareable } type Inner { a: String }`),
      b: v2(`type T @key(fields: "id") @key(fields: "sku") { id: ID! sku: ID! }`),
      c: v2(`type T @key(fields: "sku") { sku: ID! box: Box @shareable } type Box { inner: Inner @shareable } type Inner { c: String next: T }`),
    },
    queries: ['{ all { box { inner { c } } } }', '{ all { box { inner { a c next { id box { inner { a } } } } } } }'],
  },

  'a recursive value type split between subgraphs': {
    subgraphs: {
      a: v2(`type Query { tree: Tree @shareable } type Tree { kids: [Tree!] @shareable a: String }`),
      b: v2(`type Query { tree: Tree @shareable } type Tree { kids: [Tree!] @shareable b: String }`),
    },
    queries: ['{ tree { kids { a kids { b kids { a b } } } } }'],
  },

  'a value type whose extra field only its own subgraph returns': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! at: Point } type Point @shareable { x: Int y: Int }`),
      b: v2(`type T @key(fields: "id") { id: ID! to: Point } type Point @shareable { x: Int y: Int z: Int @inaccessible }`),
    },
    queries: ['{ all { at { x y } to { x y } } }'],
  },

  'a connection that two subgraphs fill': {
    subgraphs: {
      a: v2(`
        type Query { feed(first: Int): Feed! @shareable } type Feed { edges: [Edge] @shareable pageInfo: PageInfo! @shareable }
        type Edge { cursor: String! } type PageInfo { hasNextPage: Boolean! }`),
      b: v2(`
        type Query { feed(first: Int): Feed! @shareable } type Feed { edges: [Edge] @shareable pageInfo: PageInfo! @shareable total: Int }
        type Edge { node: Post } type PageInfo { endCursor: String } type Post @key(fields: "id") { id: ID! }`),
      c: v2(`type Post @key(fields: "id") { id: ID! title: String }`),
    },
    queries: ['{ feed(first: 2) { total edges { cursor node { title } } pageInfo { hasNextPage endCursor } } }'],
  },

  'a shared viewer that is an entity': {
    subgraphs: {
      a: v2(`type Query { viewer: User @shareable users: [User] } type User @key(fields: "id") { id: ID! name: String }`),
      b: v2(`type Query { viewer: User @shareable } type User @key(fields: "id") { id: ID! inbox: String }`),
    },
    queries: ['{ viewer { name inbox } users { inbox } }'],
  },

  'a shared mutation field runs once': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type Mutation { add(n: Int): T @shareable onlyA: T } type T @key(fields: "id") { id: ID! a: String }`),
      b: v2(`type Mutation { add(n: Int): T @shareable onlyB: T count: Int } type T @key(fields: "id") { id: ID! b: String }`),
    },
    queries: ['mutation { add(n: 1) { a b } }', 'mutation { onlyB { a } x: add(n: 1) { b } onlyA { b } y: add(n: 2) { a } count }', 'mutation { add { a } ... on Mutation { count add { b } } }'],
  },

  'a shared mutation field that only one subgraph can finish': {
    subgraphs: {
      a: v2(`type Query { ok: Boolean } type Mutation { add: Payload @shareable } type Payload { ok: Boolean @shareable t: T @shareable } type T { id: ID! @shareable }`),
      b: v2(`type Mutation { add: Payload @shareable } type Payload { ok: Boolean @shareable t: T @shareable why: String } type T @key(fields: "id") { id: ID! b: String }`),
    },
    queries: ['mutation { add { ok why } }', 'mutation { add { ok t { b } why } }', 'mutation { add { t { id b } } }'],
  },

  'Query below the root': {
    subgraphs: {
      a: v2(`type Query { all: [T] a: String } type Mutation { touch: Payload } type Payload { query: Query! } type T @key(fields: "id") { id: ID! root: Query }`),
      b: v2(`type Query { b(n: Int): String some: [T] again: Query } type T @key(fields: "id") { id: ID! name: String }`),
    },
    queries: ['{ all { root { a b(n: 1) some { name root { a } } } } again { a again { all { name } } } }', 'mutation { touch { query { a b all { name } } } }'],
  },

  'shared fields that differ in nullability': {
    subgraphs: {
      a: v2(`type Query { all: [T!]! @shareable } type T @key(fields: "id") { id: ID! name: String! @shareable tags: [String!]! @shareable }`),
      b: v2(`type Query { all: [T] @shareable some: [T] } type T @key(fields: "id") { id: ID name: String @shareable tags: [String] @shareable b: Int }`),
    },
    queries: ['{ all { id name tags b } some { name tags } }'],
  },

  'one response key with types that differ inside a subgraph': {
    subgraphs: {
      a: v2(`
        type Query { all: [Account] } union Account = Person | Bot
        type Person @key(fields: "id") { id: ID! name: String! @shareable boss: Person! @shareable } type Bot @key(fields: "id") { id: ID name: String boss: Person }`),
      b: v2(`type Person @key(fields: "id") { id: ID name: String @shareable boss: Person @shareable age: Int } type Bot @key(fields: "id") { id: ID model: String }`),
    },
    queries: ['{ all { ... on Person { id name } ... on Bot { id name } } }', '{ all { ... on Person { boss { name age } } ... on Bot { boss { name } model } } }'],
  },

  'keys of one name and different types under a union': {
    subgraphs: {
      a: v2(`
        type Query { all: [Thing] } union Thing = A | B | C type Ref @shareable { n: Int! }
        type A @key(fields: "id") { id: ID! } type B @key(fields: "id") { id: Int! } type C @key(fields: "id { n }") { id: Ref! }`),
      b: v2(`
        type Ref @shareable { n: Int! }
        type A @key(fields: "id") { id: ID! v: String } type B @key(fields: "id") { id: Int! v: String } type C @key(fields: "id { n }") { id: Ref! v: String }`),
    },
    queries: ['{ all { ... on A { v } ... on B { v } ... on C { v } } }'],
  },

  'arguments that differ between subgraphs': {
    subgraphs: {
      a: v2(`
        type Query { find(text: String!, tags: [String], limit: Int = 10, onlyA: Int): [T] @shareable }
        type T @key(fields: "id") { id: ID! label(lang: String, onlyA: Int = 1): String @shareable }`),
      b: v2(`
        type Query { find(text: String, tags: [String!], limit: Int = 10, onlyB: Int = 2): [T] @shareable some: [T] }
        type T @key(fields: "id") { id: ID! label(lang: String!): String @shareable b: String }`),
    },
    ignoredArguments: ['onlyA', 'onlyB'],
    queries: [['query($text: String!, $tags: [String!]) { find(text: $text, tags: $tags) { label(lang: $text) b } }', { text: 'x', tags: ['y'] }]],
  },

  'a default that only one subgraph gives': {
    subgraphs: {
      a: v2(`type Query { all(limit: Int! = 5, order: String = "up"): [T] @shareable } type T @key(fields: "id") { id: ID! }`),
      b: v2(`type Query { all(limit: Int!, order: String): [T] @shareable } type T @key(fields: "id") { id: ID! b: String }`),
    },
    ignoredArguments: ['order'],
    queries: ['{ all(limit: 1) { b } }'],
  },

  'defaults that are equal, but spelled differently': {
    subgraphs: {
      a: v2(`input Range { from: Int to: Int } type Query { sum(scale: Float = 1, in: Range = { from: 1, to: 2 }): String @shareable }`),
      b: v2(`input Range { from: Int to: Int } type Query { sum(scale: Float = 1.0, in: Range = { to: 2, from: 1 }): String @shareable }`),
    },
    queries: ['{ sum }'],
  },

  'inputs that differ between subgraphs': {
    subgraphs: {
      a: v2(`
        type Query { a(where: Filter): String all: [T] } type T @key(fields: "id") { id: ID! }
        input Filter { text: String! range: Range and: [Filter!] onlyA: Int } input Range { from: Int = 0 to: Int }`),
      b: v2(`
        type Query { b(where: Filter = { text: "default" }): String } type T @key(fields: "id") { id: ID! matches(where: [Filter!]!): String }
        input Filter { text: String range: Range and: [Filter] onlyB: Int = 3 } input Range { from: Int = 0 to: Int! }`),
    },
    ignoredArguments: ['onlyB'],
    queries: [['query($f: Filter!) { a(where: $f) b all { matches(where: [$f, { text: "y", and: [$f] }]) } }', { f: { text: 'x', range: { to: 1 } } }]],
  },

  'enums that differ between subgraphs': {
    subgraphs: {
      a: v2(`
        enum Out { A BOTH } enum In { A BOTH ALSO } enum InOut { X Y }
        type Query { all(by: In, is: InOut): [T] } type T @key(fields: "id") { id: ID! a: Out state: InOut }`),
      b: v2(`enum Out { B BOTH } enum In { B BOTH ALSO } enum InOut { Y X } type T @key(fields: "id") { id: ID! b(by: [In!] = [BOTH]): Out echo(is: InOut): InOut }`),
    },
    queries: ['{ all(by: BOTH, is: X) { a b(by: [ALSO]) state echo(is: Y) } }'],
  },

  '@shareable on one block of a type': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") @shareable { id: ID! both: String } extend type T { a: String }`),
      b: v2(`type Query { some: [T] } type T @key(fields: "id") { id: ID! b: String } extend type T @shareable { both: String }`),
    },
    queries: ['{ all { both b } some { both a } }'],
  },

  'an error in one part of a shared value': {
    subgraphs: {
      a: v2(`type Query { rows: [Row] @shareable } type Row { a: String hardA: String! }`),
      b: v2(`type Query { rows: [Row] @shareable } type Row { b: String hardB: String! }`),
    },
    data: { 'Row.hardA': inRows([0], new Error('a')), 'Row.hardB': inRows([1], new Error('b')) },
    queries: ['{ rows { a hardB } }', '{ rows { hardA b } }', '{ rows { hardA hardB } }'],
  },
};
