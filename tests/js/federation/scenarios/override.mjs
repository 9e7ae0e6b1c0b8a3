import { v2 } from '../support/sdl.mjs';

export default {
  'overridden entity, root and mutation fields': {
    subgraphs: {
      old: v2(`type Query { all: [T] moved: [T] } type Mutation { touch: T } type T @key(fields: "id") { id: ID! name: String kept: String friend: T }`),
      fresh: v2(`
        type Query { moved: [T] @override(from: "old") } type Mutation { touch: T @override(from: "old") }
        type T @key(fields: "id") { id: ID! name: String @override(from: "old") friend: T @override(from: "old") }`),
    },
    queries: ['{ all { name kept friend { name kept } } moved { name kept } }', 'mutation { touch { kept name } }'],
  },

  'an override from a subgraph that is gone, or no longer has the field': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! both: String @shareable }`),
      b: v2(`type T @key(fields: "id") { id: ID! x: String @override(from: "gone") y: String @override(from: "a") both: String @shareable @override(from: "gone") }`),
    },
    queries: ['{ all { x y both } }'],
  },

  'an override that leaves a third subgraph its copy': {
    subgraphs: {
      a: v2(`type Query { a: [T] } type T @key(fields: "id") { id: ID! name: String @shareable }`),
      b: v2(`type T @key(fields: "id") { id: ID! name: String @shareable @override(from: "a") }`),
      c: v2(`type Query { c: [T] } type T @key(fields: "id") { id: ID! name: String @shareable }`),
    },
    queries: ['{ a { name } }'],
    spares: { b: ['{ c { name } }'] },
  },

  'an overridden field that others require': {
    subgraphs: {
      old: v2(`type Query { old: [T] } type T @key(fields: "id") { id: ID! price: Int }`),
      fresh: v2(`type Query { fresh: [T] } type T @key(fields: "id") { id: ID! price: Int @override(from: "old") }`),
      tax: v2(`type Query { taxed: [T] } type T @key(fields: "id") { id: ID! price: Int @external tax: Int @requires(fields: "price") }`),
    },
    queries: ['{ old { tax } fresh { tax } taxed { tax price } }'],
  },

  'an overriding field with a requirement on the old subgraph': {
    subgraphs: {
      old: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! price: Int tax: Int }`),
      fresh: v2(`type Query { some: [T] } type T @key(fields: "id") { id: ID! price: Int @external tax: Int @override(from: "old") @requires(fields: "price") }`),
    },
    queries: ['{ all { tax } some { tax } }'],
  },

  'an overridden field that its old subgraph requires below its own': {
    subgraphs: {
      old: v2(`
        type Query { all: [T] } type T @key(fields: "id") { id: ID! maker: Maker duty: Int @requires(fields: "maker { land }") }
        type Maker @key(fields: "id") { id: ID! land: String @external }`),
      fresh: v2(`type T @key(fields: "id") { id: ID! maker: Maker @override(from: "old") } type Maker @key(fields: "id") { id: ID! land: String }`),
    },
    queries: ['{ all { duty maker { land } } }'],
  },

  "an overridden field of an interface's implementation": {
    subgraphs: {
      old: v2(`
        type Query { all: [Post] } interface Post { id: ID! date: String }
        type Text implements Post @key(fields: "id") { id: ID! date: String } type Image implements Post @key(fields: "id") { id: ID! date: String }`),
      fresh: v2(`type Query { images: [Image] } type Image @key(fields: "id") { id: ID! date: String @override(from: "old") }`),
    },
    queries: ['{ all { date } }', '{ all { ... on Text { date } ... on Post { d: date } } images { date } }'],
  },

  'an overridden root field whose interface has other members in each subgraph': {
    subgraphs: {
      old: v2(`type Query { feed: [Post] archive: [Post] } interface Post { id: ID! } type Text implements Post @key(fields: "id") { id: ID! words: Int } type Image implements Post @key(fields: "id") { id: ID! url: String }`),
      fresh: v2(`type Query { feed: [Post] @override(from: "old") } interface Post { id: ID! } type Image implements Post @key(fields: "id") { id: ID! } type Clip implements Post { id: ID! seconds: Int }`),
    },
    data: { 'Query.feed': () => [{ type: 'Clip', row: 0 }, { type: 'Image', row: 1 }] },
    queries: ['{ feed { id ... on Text { words } ... on Image { url } ... on Clip { seconds } } archive { ... on Clip { seconds } ... on Text { words } } }'],
  },

  'an overridden field that is one of the keys': {
    subgraphs: {
      old: v2(`type Query { all: [T] } type T @key(fields: "id") @key(fields: "sku") { id: ID! sku: ID! name: String }`),
      fresh: v2(`type Query { some: [T] } type T @key(fields: "id") { id: ID! sku: ID! @shareable @override(from: "old") }`),
      other: v2(`type Query { others: [T] } type T @key(fields: "sku") { sku: ID! stock: Int }`),
    },
    queries: ['{ all { sku stock } some { name stock } others { id name } }'],
  },

  'an overridden field that is the only key': {
    subgraphs: {
      old: v2(`type T @key(fields: "id") { id: ID! name: String }`),
      fresh: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! @override(from: "old") }`),
    },
    queries: ['{ all { id name } }'],
  },

  'an override of a field that a third subgraph provides': {
    subgraphs: {
      old: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! name: String @shareable }`),
      fresh: v2(`type T @key(fields: "id") { id: ID! name: String @shareable @override(from: "old") }`),
      search: v2(`type Query { hits: [T] @provides(fields: "name") } type T @key(fields: "id") { id: ID! name: String @external }`),
    },
    queries: ['{ all { name } }'],
    spares: { fresh: ['{ hits { name } }'] },
  },

  'an override that changes nullability and arguments': {
    subgraphs: {
      old: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! name(lang: String): String size: Int! }`),
      fresh: v2(`type T @key(fields: "id") { id: ID! name(lang: String, short: Boolean): String! @override(from: "old") size: Int @override(from: "old") }`),
    },
    queries: ['{ all { name(lang: "en") size } }'],
  },

  'an overridden field of a value type': {
    subgraphs: {
      old: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! box: Box @shareable } type Box { w: Int h: Int }`),
      fresh: v2(`type T @key(fields: "id") { id: ID! box: Box @shareable } type Box { h: Int @override(from: "old") }`),
    },
    queries: ['{ all { box { w h } } }'],
  },

  'two subgraphs that override each other': {
    subgraphs: {
      a: v2(`type Query { a: [T] } type T @key(fields: "id") { id: ID! x: Int y: Int @override(from: "b") }`),
      b: v2(`type Query { b: [T] } type T @key(fields: "id") { id: ID! x: Int @override(from: "a") y: Int }`),
    },
    queries: ['{ a { x y } b { x y } }'],
  },
};
