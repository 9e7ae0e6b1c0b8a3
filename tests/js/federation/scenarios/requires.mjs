import { v2 } from '../support/sdl.mjs';
import { inRows } from '../support/world.mjs';

export default {
  'required fields from two subgraphs, starting in each': {
    subgraphs: {
      price: v2(`type Query { priced: [T] } type T @key(fields: "id") { id: ID! price: Int }`),
      weight: v2(`type Query { weighed: [T] } type T @key(fields: "id") { id: ID! weight: Float! }`),
      post: v2(`
        type Query { posted: [T] } type Mutation { ship: T }
        type T @key(fields: "id") {
          id: ID! price: Int @external weight: Float! @external free: Boolean
          postage(to: String): Int @requires(fields: "price weight") tax: Int @requires(fields: "price") like: [T] @requires(fields: "weight")
        }`),
    },
    queries: [
      '{ priced { postage } weighed { tax free } posted { free postage(to: "x") tax } }',
      '{ posted { like { like { tax } } } }',
      'mutation { ship { postage } }',
      ['query($on: Boolean!) { priced { price @include(if: $on) tax postage @skip(if: $on) } }', { on: false }],
    ],
    harderQueries: ['{ priced { price: weight weight: price postage } }', '{ posted { price: tax id: postage } }'],
  },

  'nested required fields, across entities and lists': {
    subgraphs: {
      a: v2(`
        type Query { orders: [Order] } type Order @key(fields: "id") { id: ID! lines: [Line] buyer: User }
        type Line @shareable { count: Int item: Item } type Item @key(fields: "id") { id: ID! } type User @key(fields: "id") { id: ID! }`),
      b: v2(`type Item @key(fields: "id") { id: ID! price: Int sizes: [[Int]] } type User @key(fields: "id") { id: ID! home: Home } type Home @shareable { land: String city: String }`),
      c: v2(`
        type Query { billed: [Order] }
        type Order @key(fields: "id") {
          id: ID! lines: [Line] @external buyer: User @external
          total: Int @requires(fields: "lines { count item { price } }") vat: Int @requires(fields: "buyer { home { land } } lines { item { id sizes } }")
        }
        type Line @shareable { count: Int item: Item } type Home @shareable { land: String }
        type Item @key(fields: "id") { id: ID! price: Int @external sizes: [[Int]] @external } type User @key(fields: "id") { id: ID! home: Home @external }`),
    },
    queries: ['{ orders { total vat } }', '{ billed { total vat buyer { home { city } } lines { count } } }'],
    harderQueries: ['{ orders { total lines { count: item { price: id } } } }'],
  },

  'a required field below one that the subgraph owns': {
    subgraphs: {
      posts: v2(`
        type Query { posts: [Post] } type Post @key(fields: "id") { id: ID! author: User byline: String @requires(fields: "author { name }") }
        type User @key(fields: "id") { id: ID! name: String @external }`),
      users: v2(`type Query { pinned: [Post] } type Post @key(fields: "id") { id: ID! } type User @key(fields: "id") { id: ID! name: String }`),
    },
    queries: ['{ posts { byline } }', '{ pinned { byline author { id } } }'],
  },

  'required fields with arguments': {
    subgraphs: {
      a: v2(`
        enum Unit { KG LB } input Round { digits: Int = 2 modes: [String!] } type Query { all: [T] }
        type T @key(fields: "id") { id: ID! price(currency: String = "EUR"): Int weight(unit: Unit!, round: Round): Float }`),
      b: v2(`
        enum Unit { KG LB } input Round { digits: Int = 2 modes: [String!] }
        type T @key(fields: "id") {
          id: ID! price(currency: String = "EUR"): Int @external weight(unit: Unit!, round: Round): Float @external
          postage: Int @requires(fields: """price(currency: "USD") weight(unit: KG, round: { modes: ["up"] })""")
        }`),
    },
    queries: [
      '{ all { postage } }',
      '{ all { postage price(currency: "USD") } }',
      '{ all { postage eur: price lb: weight(unit: LB) } }',
      '{ all { price postage weight(unit: LB) } }',
      ['query($c: String) { all { postage price(currency: $c) } }', { c: 'GBP' }],
    ],
  },

  'two subgraphs that require one field with different arguments': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! price(currency: String!): Int }`),
      us: v2(`type T @key(fields: "id") { id: ID! price(currency: String!): Int @external usTax: Int @requires(fields: """price(currency: "USD") """) }`),
      eu: v2(`type T @key(fields: "id") { id: ID! price(currency: String!): Int @external euTax: Int @requires(fields: """price(currency: "EUR") """) }`),
    },
    queries: ['{ all { usTax } }', '{ all { usTax euTax price(currency: "GBP") } }'],
  },

  'one subgraph that requires a field with different arguments': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! price(currency: String!): Int box: Box } type Box @shareable { side(unit: String): Int }`),
      b: v2(`
        type Query { some: [T] } type Box @shareable { side(unit: String): Int }
        type T @key(fields: "id") {
          id: ID! price(currency: String!): Int @external box: Box @external plain: String
          usTax: Int @requires(fields: """price(currency: "USD") """) euTax: Int @requires(fields: """price(currency: "EUR") """)
          inches: Int @requires(fields: """box { side(unit: "in") }""") metres: Int @requires(fields: "box { side }")
        }`),
    },
    queries: ['{ all { usTax inches } }', '{ all { usTax euTax plain } }'],
    harderQueries: ['{ some { inches metres usTax euTax box { side(unit: "ft") } } }'],
  },

  'required fields in fragments on a union and an interface': {
    subgraphs: {
      a: v2(`
        type Query { all: [T] } type T @key(fields: "id") { id: ID! pay: Pay parts: [Part] }
        union Pay = Card | Cash type Card @shareable { last4: String } type Cash @shareable { coins: Int }
        interface Part { name: String } interface Metal implements Part { name: String alloy: String }
        type Bolt implements Part & Metal @shareable { name: String alloy: String thread: Int } type Seal implements Part @shareable { name: String soft: Boolean }`),
      b: v2(`
        type Query { some: [T] }
        type T @key(fields: "id") {
          id: ID! pay: Pay @external parts: [Part] @external
          receipt: String @requires(fields: "pay { __typename ... on Card { last4 } ... on Cash { coins } }")
          cardOnly: String @requires(fields: "pay { ... on Card { last4 } }")
          manual: String @requires(fields: "parts { name ... on Metal { alloy ... on Bolt { thread } } ... on Seal { soft } }")
        }
        union Pay = Card | Cash type Card @shareable { last4: String } type Cash @shareable { coins: Int }
        interface Part { name: String } interface Metal implements Part { name: String alloy: String }
        type Bolt implements Part & Metal @shareable { name: String alloy: String thread: Int } type Seal implements Part @shareable { name: String soft: Boolean }`),
    },
    queries: ['{ all { receipt } }', '{ all { cardOnly } }', '{ some { manual } }', '{ all { receipt manual cardOnly pay { ... on Cash { coins } } parts { name } } }'],
  },

  'required fields in fragments on entities of a third subgraph': {
    subgraphs: {
      a: v2(`
        type Query { all: [T] } type T @key(fields: "id") { id: ID! pets: [Pet!]! } interface Pet { id: ID! }
        type Cat implements Pet @key(fields: "id") { id: ID! } type Dog implements Pet @key(fields: "id") { id: ID! }`),
      b: v2(`type Cat @key(fields: "id") { id: ID! lives: Int } type Dog @key(fields: "id") { id: ID! tricks: [String] }`),
      c: v2(`
        type T @key(fields: "id") { id: ID! pets: [Pet!]! @external bill: Int @requires(fields: "pets { id ... on Cat { lives } ... on Dog { tricks } }") }
        interface Pet { id: ID! }
        type Cat implements Pet @key(fields: "id") { id: ID! lives: Int @external } type Dog implements Pet @key(fields: "id") { id: ID! tricks: [String] @external }`),
    },
    queries: ['{ all { bill } }', '{ all { bill pets { ... on Dog { id } } } }'],
  },

  'a fragment at the top of @requires': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! x: Int y: Int }`),
      b: v2(`
        interface HasY { y: Int }
        type T implements HasY @key(fields: "id") { id: ID! x: Int @external y: Int @external sum: Int @requires(fields: "... on T { x } ... on HasY { ... on T { y } }") }`),
    },
    queries: ['{ all { sum } }'],
  },

  'required fields and types that are inaccessible': {
    subgraphs: {
      a: v2(`
        type Query { all: [T] } type T @key(fields: "id") { id: ID! cost: Int @inaccessible audit: Audit @inaccessible source: Source }
        type Audit @inaccessible @shareable { grade: Grade } enum Grade @inaccessible { GOOD BAD }
        interface Source { name: String } type Shop implements Source @shareable { name: String } type Spy implements Source @shareable @inaccessible { name: String code: Int }`),
      b: v2(`
        type T @key(fields: "id") {
          id: ID! cost: Int @external audit: Audit @external source: Source @external
          price: Int @requires(fields: "cost audit { grade }") trust: Int @requires(fields: "source { name ... on Spy { code } }")
        }
        type Audit @shareable { grade: Grade } enum Grade { GOOD BAD }
        interface Source { name: String } type Shop implements Source @shareable { name: String } type Spy implements Source @shareable { name: String code: Int }`),
    },
    data: { 'T.source': inRows([1], { type: 'Spy', row: 0 }) },
    queries: ['{ all { price trust } }', '{ all { trust source { __typename name } } }'],
  },

  'a chain of requirements': {
    subgraphs: {
      a: v2(`type Query { a: [T] } type T @key(fields: "id") { id: ID! one: Int }`),
      b: v2(`type T @key(fields: "id") { id: ID! one: Int @external two: Int @requires(fields: "one") }`),
      c: v2(`type Query { c: [T] } type T @key(fields: "id") { id: ID! two: Int @external three: Int @requires(fields: "two") }`),
      d: v2(`type Query { d: [T] } type T @key(fields: "id") { id: ID! one: Int @external three: Int @external four: Int @requires(fields: "three one") }`),
    },
    queries: ['{ a { four } }', '{ d { four } c { four three } }', '{ d { one two three four } }'],
  },

  'requirements that go back and forth between two subgraphs': {
    subgraphs: {
      a: v2(`
        type Query { a: [T] }
        type T @key(fields: "id") { id: ID! one: Int two: Int @external three: Int @requires(fields: "two") four: Int @external five: Int @requires(fields: "four two") }`),
      b: v2(`
        type Query { b: [T] }
        type T @key(fields: "id") { id: ID! one: Int @external two: Int @requires(fields: "one") three: Int @external four: Int @requires(fields: "three") }`),
    },
    queries: ['{ a { three } b { two } }'],
    harderQueries: ['{ a { five } }', '{ b { five } }', '{ a { five four three two one } b { two four } }'],
  },

  'two subgraphs that each require a field of the other': {
    subgraphs: {
      start: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! }`),
      a: v2(`type T @key(fields: "id") { id: ID! a: Int b: Int @external fromB: Int @requires(fields: "b") }`),
      b: v2(`type T @key(fields: "id") { id: ID! b: Int a: Int @external fromA: Int @requires(fields: "a") }`),
    },
    queries: ['{ all { fromA fromB } }', '{ all { a fromB b fromA } }'],
  },

  'a nested requirement that has requirements of its own': {
    subgraphs: {
      a: v2(`
        type Query { teams: [Team] } type Team @key(fields: "id") { id: ID! members: [User] strength: Int @requires(fields: "members { rank }") }
        type User @key(fields: "id") { id: ID! points: Int rank: Int @external team: Team }`),
      b: v2(`
        type User @key(fields: "id") { id: ID! points: Int @external rank: Int @requires(fields: "points") team: Team @external pride: Int @requires(fields: "team { strength }") }
        type Team @key(fields: "id") { id: ID! strength: Int @external }`),
    },
    queries: ['{ teams { strength } }', '{ teams { members { pride rank } } }'],
  },

  'a requirement on the same field of another object': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! parent: T name: String }`),
      b: v2(`type T @key(fields: "id") { id: ID! parent: T @external name: String @external path: String @requires(fields: "name parent { name parent { name } }") }`),
    },
    queries: ['{ all { path parent { path parent { path name } } } }'],
  },

  'a requirement that is reached by another key': {
    subgraphs: {
      a: v2(`type Query { a: [T] } type T @key(fields: "id") @key(fields: "sku") { id: ID! sku: ID! }`),
      b: v2(`type T @key(fields: "sku") { sku: ID! price: Int }`),
      c: v2(`type Query { c: [T] } type T @key(fields: "id") { id: ID! price: Int @external sku: ID! @external tax: Int @requires(fields: "price") code: String @requires(fields: "sku") }`),
    },
    queries: ['{ a { tax code } c { tax code } }'],
  },

  'a key that is itself computed from a requirement': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! name: String }`),
      b: v2(`type T @key(fields: "id") { id: ID! name: String @external slug: String! @shareable @requires(fields: "name") }`),
      c: v2(`type T @key(fields: "slug") { slug: String! views: Int }`),
    },
    references: ['hive'],
    queries: ['{ all { views } }'],
  },

  'a requirement that overlaps a nested key': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "n org { id }") { n: Int! org: Org! } type Org @key(fields: "id") { id: ID! plan: String }`),
      b: v2(`
        type Query { some: [T] } type Org @key(fields: "id") { id: ID! plan: String @external }
        type T @key(fields: "n org { id }") { n: Int! org: Org! quota: Int @requires(fields: "org { plan }") }`),
    },
    queries: ['{ all { quota } some { quota org { id } } }'],
  },

  'a requirement that is split through a parent': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! box: Box @shareable } type Box { w: Int }`),
      b: v2(`type T @key(fields: "id") { id: ID! box: Box @shareable } type Box { h: Int }`),
      c: v2(`type T @key(fields: "id") { id: ID! box: Box @external area: Int @requires(fields: "box { w h }") } type Box { w: Int @external h: Int @external }`),
    },
    queries: ['{ all { area } }', '{ all { area box { h } } }'],
  },

  'a shared field with a requirement in one subgraph only': {
    subgraphs: {
      a: v2(`type Query { a: [T] } type T @key(fields: "id") { id: ID! price: Int @external tax: Int @shareable @requires(fields: "price") }`),
      b: v2(`type Query { b: [T] } type T @key(fields: "id") { id: ID! price: Int }`),
      c: v2(`type T @key(fields: "id") { id: ID! tax: Int @shareable }`),
    },
    queries: ['{ a { tax } b { tax } }'],
  },

  'shared fields that would require each other, but for a third subgraph': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! y: Int @external x: Int @requires(fields: "y") }`),
      b: v2(`type T @key(fields: "id") { id: ID! x: Int @external y: Int @shareable @requires(fields: "x") }`),
      c: v2(`type T @key(fields: "id") { id: ID! y: Int @shareable }`),
    },
    references: ['hive'],
    queries: ['{ all { x } }', '{ all { y x } }'],
  },

  "requirements that differ between an interface's implementations": {
    subgraphs: {
      a: v2(`
        type Query { all: [Item] } interface Item { id: ID! cost: Int }
        type Book implements Item @key(fields: "id") { id: ID! pages: Int @external cost: Int @requires(fields: "pages") }
        type Film implements Item @key(fields: "id") { id: ID! size: Float @external cost: Int @requires(fields: "size") }
        type Gift implements Item { id: ID! cost: Int }`),
      b: v2(`type Book @key(fields: "id") { id: ID! pages: Int } type Film @key(fields: "id") { id: ID! size: Float }`),
    },
    queries: ['{ all { cost } }', '{ all { ... on Book { cost } ... on Item { id } } }'],
  },

  'a requirement of fragments on a type that its holder has in no interface': {
    subgraphs: {
      a: v2(`
        type Query { all: [T] } type T @key(fields: "id") { id: ID! things: [Thing] } union Thing = Cat | Box
        type Cat @key(fields: "id") { id: ID! } type Box @shareable { id: ID! }`),
      b: v2(`type Cat @key(fields: "id") { id: ID! name: String }`),
      c: v2(`
        type T @key(fields: "id") { id: ID! things: [Thing] @external names: String @requires(fields: "things { ... on Named { name } }") }
        union Thing = Cat | Box interface Named { name: String } type Cat implements Named @key(fields: "id") { id: ID! name: String @external } type Box @shareable { id: ID! }`),
    },
    queries: ['{ all { names } }'],
  },

  '@external on a whole type': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! size: Size } type Size { w: Int h: Int }`),
      b: v2(`type T @key(fields: "id") { id: ID! size: Size @external area: Int @requires(fields: "size { w h }") } type Size @external { w: Int h: Int }`),
    },
    queries: ['{ all { area size { w } } }'],
  },

  'required values that are null, empty or custom scalars': {
    subgraphs: {
      a: v2(`scalar JSON type Query { all: [T] } type T @key(fields: "id") { id: ID! n: Int tags: [String] meta: JSON box: Box } type Box @shareable { w: Int }`),
      b: v2(`
        scalar JSON type Box @shareable { w: Int }
        type T @key(fields: "id") { id: ID! n: Int @external tags: [String] @external meta: JSON @external box: Box @external b: String! @requires(fields: "n tags meta box { w }") }`),
    },
    data: { 'T.n': inRows([0], null), 'T.tags': ({ row }) => [null, [], [null]][row], 'T.box': inRows([1], null), 'T.meta': inRows([2], [{ __typename: 'x' }]) },
    queries: ['{ all { b } }'],
  },

  'a requirement of an entity that its subgraph does not know': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! }`),
      b: v2(`type T @key(fields: "id") { id: ID! price: Int }`),
      c: v2(`type T @key(fields: "id") { id: ID! price: Int @external tax: Int @requires(fields: "price") }`),
    },
    unknownObjects: { b: ['T1'] },
    data: { 'T.price': inRows([1], null), 'T.tax': inRows([1], null) },
    queries: ['{ all { id tax } }'],
  },
};
