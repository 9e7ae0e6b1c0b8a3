import { v2 } from '../support/sdl.mjs';
import { inRows } from '../support/world.mjs';

export default {
  'one key, joined in both directions': {
    subgraphs: {
      users: v2(`type Query { users: [User] user(id: ID!): User } type User @key(fields: "id") { id: ID! name: String! nick(upper: Boolean = false): String }`),
      posts: v2(`
        type Query { posts: [Post!]! }
        type Post @key(fields: "id") { id: ID! title: String author: User readers: [[User]] }
        type User @key(fields: "id") { id: ID! posts(first: Int): [Post!]! }`),
    },
    queries: [
      '{ users { name posts { title author { name } readers { nick } } } }',
      '{ users { one: posts(first: 1) { title } two: posts(first: 2) { author { a: nick b: nick(upper: true) } } } }',
      ['query($representations: Int) { users { posts(first: $representations) { id } } }', { representations: 2 }],
      ['query($on: Boolean!) { users { posts @include(if: $on) { id } } posts { author { name @skip(if: $on) } } }', { on: false }],
      '{ posts { author { __typename } } users { __typename t: __typename } }',
    ],
    harderQueries: ['{ users { id: name name: id posts { id: title } } }'],
  },

  'keys of each scalar kind': {
    subgraphs: {
      a: v2(`
        scalar JSON scalar Day enum Region { EU US ASIA }
        type Query { ints: [ByInt] floats: [ByFloat] regions: [ByEnum] blobs: [ByJson] days: [ByDay] }
        type ByInt @key(fields: "n") { n: Int! } type ByFloat @key(fields: "f") { f: Float! }
        type ByEnum @key(fields: "region on") { region: Region! on: Boolean! }
        type ByJson @key(fields: "blob") { blob: JSON! } type ByDay @key(fields: "day") { day: Day! }`),
      b: v2(`
        scalar JSON scalar Day enum Region { EU US ASIA }
        type ByInt @key(fields: "n") { n: Int! b: String } type ByFloat @key(fields: "f") { f: Float! b: String }
        type ByEnum @key(fields: "region on") { region: Region! on: Boolean! b: String }
        type ByJson @key(fields: "blob") { blob: JSON! b: JSON } type ByDay @key(fields: "day") { day: Day! b: String }`),
    },
    data: { 'ByInt.n': ({ row }) => row, 'ByDay.day': ({ row }) => ['', 'a"b\\c\n', '日:😀'][row] },
    queries: ['{ ints { b } floats { b } regions { b } blobs { b } days { b } }'],
  },

  'several keys, each subgraph knowing one': {
    subgraphs: {
      hub: v2(`type Query { hub: [Item] } type Item @key(fields: "id") @key(fields: "sku") @key(fields: "maker serial") { id: ID! sku: String! maker: String! serial: Int! name: String }`),
      byId: v2(`type Query { byId: [Item] } type Item @key(fields: "id") { id: ID! price: Int }`),
      bySku: v2(`type Query { bySku: [Item] } type Item @key(fields: "sku") { sku: String! stock: Int }`),
      bySerial: v2(`type Query { bySerial: [Item] } type Item @key(fields: "serial maker") { maker: String! serial: Int! warranty: String }`),
    },
    data: { 'Item.maker': () => 'the same for all' },
    queries: ['{ byId { stock warranty } }', '{ bySerial { id sku price stock name } }'],
    harderQueries: ['{ bySku { serial: price maker: warranty id: stock } }'],
  },

  'a route through three other subgraphs': {
    subgraphs: {
      a: v2(`type Query { first: [T] } type T @key(fields: "k1") { k1: ID! a: String }`),
      b: v2(`type T @key(fields: "k1") @key(fields: "k2") { k1: ID! k2: ID! }`),
      c: v2(`type T @key(fields: "k2") @key(fields: "k3") { k2: ID! k3: ID! c: String }`),
      d: v2(`type T @key(fields: "k3") @key(fields: "k4") { k3: ID! k4: ID! }`),
      e: v2(`type Query { last: [T] } type T @key(fields: "k4") { k4: ID! e: String next: T }`),
    },
    queries: ['{ first { e } }', '{ last { a } }', '{ first { next { a c next { k1 } } } }'],
  },

  'keys that lead one way round a ring': {
    subgraphs: {
      a: v2(`type Query { a: [T] } type T @key(fields: "ka") { ka: ID! @shareable kb: ID! @shareable fromA: String }`),
      b: v2(`type Query { b: [T] } type T @key(fields: "kb") { kb: ID! @shareable kc: ID! @shareable fromB: String }`),
      c: v2(`type Query { c: [T] } type T @key(fields: "kc") { kc: ID! @shareable ka: ID! @shareable fromC: String }`),
    },
    queries: ['{ a { fromC } b { fromA } c { fromB } }'],
  },

  'a compound key whose parts come from two subgraphs': {
    subgraphs: {
      start: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! }`),
      left: v2(`type T @key(fields: "id") { id: ID! x: Int! @shareable }`),
      right: v2(`type T @key(fields: "id") { id: ID! y: Int! @shareable }`),
      goal: v2(`type T @key(fields: "x y") { x: Int! y: Int! goal: String }`),
    },
    queries: ['{ all { goal } }'],
    harderQueries: ['{ all { x: y y: x goal } }'],
  },

  'nested keys': {
    subgraphs: {
      a: v2(`
        type Query { seats: [Seat] }
        type Seat @key(fields: "number row { letter hall { id } }") { number: Int! row: Row! free: Boolean }
        type Row @shareable { letter: String! hall: Hall! } type Hall @key(fields: "id") { id: ID! name: String }`),
      b: v2(`
        type Query { sold: [Seat] }
        type Seat @key(fields: "row { hall { id } letter } number") { number: Int! row: Row! price: Int }
        type Row @shareable { letter: String! hall: Hall! } type Hall @key(fields: "id") { id: ID! city: String }`),
    },
    queries: [
      '{ seats { price } sold { free } }',
      '{ seats { price row { hall { city name } } } }',
      ['query($on: Boolean!) { seats { price row @include(if: $on) { letter } } }', { on: false }],
    ],
    harderQueries: ['{ seats { price row { letter: hall { id: name } } } }', '{ seats { row: price number: row { letter } } }'],
  },

  'a nested key with a part that another subgraph holds': {
    subgraphs: {
      a: v2(`type Query { members: [Member] } type Member @key(fields: "n org { id }") { n: Int! org: Org! } type Org @key(fields: "id") { id: ID! }`),
      orgs: v2(`type Org @key(fields: "id") @key(fields: "slug") { id: ID! slug: String! }`),
      b: v2(`type Query { badged: [Member] } type Member @key(fields: "n org { slug }") { n: Int! org: Org! badge: String } type Org @key(fields: "slug") { slug: String! }`),
    },
    queries: ['{ members { badge } }', '{ members { badge org { id } } badged { org { id } } }'],
  },

  'list-valued keys': {
    subgraphs: {
      a: v2(`
        type Query { paths: [Path] carts: [Cart] grids: [Grid] }
        type Path @key(fields: "steps") { steps: [String!]! } type Grid @key(fields: "cells") { cells: [[Int!]!]! }
        type Cart @key(fields: "items { id }") { items: [Item!]! owner: String } type Item @key(fields: "id") { id: ID! name: String }`),
      b: v2(`
        type Query { latest: Cart }
        type Path @key(fields: "steps") { steps: [String!]! length: Int } type Grid @key(fields: "cells") { cells: [[Int!]!]! sum: Int }
        type Cart @key(fields: "items { id }") { items: [Item!]! total: Int cheapest: Item } type Item @key(fields: "id") { id: ID! price: Int }`),
    },
    data: { 'Path.steps': ({ row }) => [[], ['a', 'b'], ['a,b']][row] },
    queries: ['{ paths { length } grids { sum } carts { total } }', '{ carts { total items { name price } cheapest { name } } latest { owner items { name } } }'],
  },

  'a list-valued key whose items need another subgraph': {
    subgraphs: {
      a: v2(`type Query { kits: [Kit] } type Kit @key(fields: "parts { id }") { parts: [Part!]! } type Part @key(fields: "id") { id: ID! }`),
      parts: v2(`type Part @key(fields: "id") @key(fields: "id batch { code }") { id: ID! batch: Batch! } type Batch @shareable { code: String! }`),
      b: v2(`
        type Kit @key(fields: "parts { id batch { code } }") { parts: [Part!]! recalled: String worst: Part }
        type Part @key(fields: "id batch { code }") { id: ID! batch: Batch! fault: String } type Batch @shareable { code: String! }`),
    },
    queries: ['{ kits { recalled } }', '{ kits { worst { fault } parts { fault batch { code } } } }'],
  },

  'a key that selects __typename': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "__typename id org { __typename id }") { id: ID! org: Org! } type Org @shareable { id: ID! }`),
      b: v2(`type T @key(fields: "__typename id org { __typename id }") { id: ID! org: Org! b: String } type Org @shareable { id: ID! }`),
    },
    queries: ['{ all { b } }'],
  },

  'entities whose keys name each other': {
    subgraphs: {
      a: v2(`
        type Query { cars: [Car] }
        type Car @key(fields: "plate engine { serial }") { plate: ID! engine: Engine! colour: String }
        type Engine @key(fields: "serial car { plate }") { serial: ID! car: Car! }`),
      b: v2(`
        type Car @key(fields: "plate engine { serial }") { plate: ID! engine: Engine! tax: Int }
        type Engine @key(fields: "serial car { plate }") { serial: ID! car: Car! power: Int }`),
    },
    queries: ['{ cars { tax engine { power car { tax colour } } } }'],
  },

  'a key that cannot be resolved': {
    subgraphs: {
      reviews: v2(`type Query { reviews: [Review] } type Review { text: String item: Item } type Item @key(fields: "id", resolvable: false) { id: ID! name: String @shareable }`),
      items: v2(`type Query { items: [Item] } type Item @key(fields: "id") { id: ID! sku: ID! @shareable price: Int }`),
      names: v2(`type Item @key(fields: "id", resolvable: false) @key(fields: "sku") { id: ID! sku: ID! name: String @shareable }`),
    },
    queries: ['{ items { name } }', '{ reviews { item { name price sku } } }'],
  },

  'a subgraph that has the key fields but declares no key': {
    subgraphs: {
      a: v2(`type Query { found: [Item] } type Item { id: ID! @shareable }`),
      b: v2(`type Item @key(fields: "id") { id: ID! name: String twin: Item }`),
    },
    queries: ['{ found { name twin { id name } } }'],
  },

  'a child without a key, reached through its parent': {
    subgraphs: {
      a: v2(`
        type Query { shops: [Shop] } type Shop @key(fields: "id") { id: ID! address: Address @shareable hours: [Hours] @shareable }
        type Address { street: String geo: Geo @shareable } type Geo { lat: Float } type Hours { from: Int }`),
      b: v2(`
        type Shop @key(fields: "id") { id: ID! address: Address @shareable hours: [Hours] @shareable }
        type Address { city: String geo: Geo @shareable mayor: Person } type Geo { lon: Float } type Hours { to(zone: String): Int }
        type Person @key(fields: "id") { id: ID! }`),
      c: v2(`
        type Shop @key(fields: "id") { id: ID! address: Address @shareable } type Address { geo: Geo @shareable } type Geo { height: Int }
        type Person @key(fields: "id") { id: ID! name: String }`),
    },
    queries: [
      '{ shops { address { street city geo { lat lon height } mayor { name } } hours { from to } } }',
      '{ shops { address { geo { height } } } }',
      '{ shops { a: address { street } b: address { city } c: address { __typename } } }',
    ],
  },

  'a child entity with no key in common, reached through its parent': {
    subgraphs: {
      a: v2(`type Query { books: [Book] } type Book @key(fields: "id") { id: ID! shelf: Shelf @shareable } type Shelf @key(fields: "id") { id: ID! floor: Int }`),
      b: v2(`type Book @key(fields: "id") { id: ID! shelf: Shelf @shareable } type Shelf @key(fields: "code") { code: ID! }`),
      c: v2(`type Shelf @key(fields: "code") { code: ID! colour: String }`),
    },
    queries: ['{ books { shelf { floor colour } } }', '{ books { shelf { colour } } }'],
  },

  'a child whose key is its parent': {
    subgraphs: {
      a: v2(`type Query { users: [User] } type User @key(fields: "id") { id: ID! profile: Profile! } type Profile @key(fields: "user { id }") { user: User! bio: String }`),
      b: v2(`type Query { profiles: [Profile] } type User @key(fields: "id") { id: ID! karma: Int } type Profile @key(fields: "user { id }") { user: User! views: Int }`),
    },
    queries: ['{ users { profile { views user { karma } } } profiles { bio user { profile { views } } } }'],
  },

  'entities of different types with equal keys': {
    subgraphs: {
      a: v2(`type Query { all: [Thing] } union Thing = Cat | Dog type Cat @key(fields: "id") { id: ID! } type Dog @key(fields: "id") { id: ID! }`),
      b: v2(`type Cat @key(fields: "id") { id: ID! name: String! age: Int } type Dog @key(fields: "id") { id: ID! name: String age: String }`),
    },
    data: { 'Cat.id': ({ row }) => `${row}`, 'Dog.id': ({ row }) => `${row}` },
    queries: ['{ all { ... on Cat { a: name c: age } ... on Dog { b: name d: age } } }', '{ x: all { ... on Cat { name age } } y: all { ... on Dog { name age } } }'],
  },

  'a null key': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID a: String }`),
      b: v2(`type T @key(fields: "id") @key(fields: "code") { id: ID code: ID b: String }`),
      c: v2(`type T @key(fields: "code") { code: ID c: String needed: String! }`),
    },
    data: { 'T.id': inRows([0], null), 'T.b': inRows([0], null), 'T.code': inRows([0, 1], null), 'T.c': inRows([0, 1], null), 'T.needed': inRows([0, 1], null) },
    queries: ['{ all { id a b c } }', '{ all { c } }', '{ all { a needed } }'],
  },

  'a null object in a nested key': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "org { id }") { org: Org a: String } type Org @shareable { id: ID! }`),
      b: v2(`type T @key(fields: "org { id }") { org: Org b: String } type Org @shareable { id: ID! }`),
    },
    data: { 'T.org': inRows([1], null), 'T.b': inRows([1], null) },
    queries: ['{ all { a b org { id } } }'],
  },

  'a compound key with one null part': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "sku variant") { sku: ID! variant: String }`),
      b: v2(`type T @key(fields: "sku variant") { sku: ID! variant: String b: String }`),
    },
    data: { 'T.variant': inRows([1], null), 'T.b': ({ row }) => `b${row}` },
    queries: ['{ all { variant b } }'],
  },

  'an entity that a subgraph does not know': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! a: String }`),
      b: v2(`type T @key(fields: "id") { id: ID! b: String needed: String! others: [Other] } type Other { t: String }`),
    },
    unknownObjects: { b: ['T1'] },
    data: { 'T.b': inRows([1], null), 'T.needed': inRows([1], null), 'T.others': inRows([1], null) },
    queries: ['{ all { a b others { t } } }', '{ all { a needed } }'],
  },

  'errors inside entities': {
    subgraphs: {
      a: v2(`type Query { all: [T] strict: [T!] } type T @key(fields: "id") { id: ID! a: String peers: [T] }`),
      b: v2(`type T @key(fields: "id") { id: ID! soft: String hard: String! fine: String }`),
    },
    data: { 'T.soft': inRows([0], new Error('soft')), 'T.hard': inRows([1], new Error('hard')) },
    queries: ['{ all { a x: soft peers { soft } } }', '{ strict { hard } all { fine } }', '{ all { a hard } }', '{ x: all { hard } y: all { fine } }'],
  },
};
