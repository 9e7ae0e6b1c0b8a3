import { v2 } from '../support/sdl.mjs';

export default {
  'a union with other members in each subgraph': {
    subgraphs: {
      a: v2(`type Query { a: [Hit] } union Hit = Book | Song type Book @key(fields: "id") { id: ID! title: String } type Song { tune: String }`),
      b: v2(`type Query { b: [Hit] } union Hit = Book | Film type Book @key(fields: "id") { id: ID! pages: Int } type Film { minutes: Int }`),
    },
    queries: [
      '{ a { ...All } b { ...All } } fragment All on Hit { __typename ... on Book { title pages } ... on Song { tune } ... on Film { minutes } }',
      '{ a { ... on Film { minutes } } }',
    ],
  },

  'a type that is in a subgraph, but not in its union or interface there': {
    subgraphs: {
      a: v2(`
        type Query { hits: [Hit] named: [Named] films: [Film] } union Hit = Book interface Named { name: String }
        type Book implements Named @key(fields: "id") { id: ID! name: String } type Film @key(fields: "id") { id: ID! minutes: Int }`),
      b: v2(`type Query { more: [Hit] } union Hit = Film interface Named { name: String } type Film implements Named @key(fields: "id") { id: ID! name: String }`),
    },
    queries: ['{ hits { ... on Film { minutes } ... on Named { name } } named { ... on Film { id } ... on Hit { __typename } } films { ... on Named { name } ... on Hit { ... on Film { id } } } }'],
  },

  'a shared field whose union differs between subgraphs': {
    subgraphs: {
      a: v2(`
        type Query { hits: [Hit] @shareable shelves: [Shelf] } type Shelf @key(fields: "id") { id: ID! top: [Hit] @shareable }
        union Hit = Book | Song type Book { title: String @shareable a: String } type Song { tune: String }`),
      b: v2(`
        type Query { hits: [Hit] @shareable racks: [Shelf] } type Shelf @key(fields: "id") { id: ID! top: [Hit] @shareable }
        union Hit = Book | Film type Book { title: String @shareable b: String } type Film { minutes: Int }`),
    },
    queries: [
      '{ hits { ...All } shelves { top { ...All } } racks { top { ...All } } } fragment All on Hit { __typename ... on Book { title a b } ... on Song { tune } ... on Film { minutes } }',
      '{ hits { ... on Song { tune } ... on Film { minutes } } }',
    ],
  },

  'a shared field whose union has a member that only the nearer subgraph returns': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T @key(fields: "id") { id: ID! top: [Hit] @shareable } union Hit = Book | Song type Book @shareable { title: String } type Song { tune: String }`),
      b: v2(`type T @key(fields: "id") { id: ID! top: [Hit] @shareable } union Hit = Book type Book @shareable { title: String }`),
    },
    data: { 'T.top': ({ subgraph }) => (subgraph === 'b' ? [{ type: 'Book', row: 0 }] : [{ type: 'Song', row: 0 }, { type: 'Book', row: 0 }]) },
    queries: ['{ all { top { __typename ... on Book { title } ... on Song { tune } } } }'],
  },

  'a union member with an unreachable field, which the nearer subgraph never returns': {
    subgraphs: {
      a: v2(`type Query { all: [T] } type T { id: ID! @shareable top: [Hit] @shareable } union Hit = T type Song { n: Int @shareable tune: String }`),
      b: v2(`type T @key(fields: "id") { id: ID! top: [Hit] @shareable b: String } union Hit = T | Song type Song { n: Int @shareable }`),
    },
    queries: ['{ all { top { ... on T { b } ... on Song { tune } } } }'],
  },

  'an interface with other fields in each subgraph': {
    subgraphs: {
      a: v2(`
        type Query { a: [Item] } interface Item { id: ID! name: String }
        type Book implements Item @key(fields: "id") { id: ID! name: String } type Film implements Item @key(fields: "id") { id: ID! name: String }`),
      b: v2(`
        type Query { b: [Item] } interface Item { id: ID! price(in: String): Int like: [Item] }
        type Book implements Item @key(fields: "id") { id: ID! price(in: String): Int like: [Item] }
        type Film implements Item @key(fields: "id") { id: ID! price(in: String): Int like: [Item] }`),
    },
    queries: ['{ a { price like { name like { name ... on Book { price(in: "x") } } } } b { name } }', '{ a { ... on Book { p: price(in: "x") } ... on Film { p: price(in: "y") } } }'],
  },

  'an interface field that a different subgraph holds for each implementation': {
    subgraphs: {
      list: v2(`
        type Query { all: [Item] } interface Item { id: ID! }
        type Book implements Item @key(fields: "id") { id: ID! } type Film implements Item @key(fields: "code") { id: ID! code: Int! }
        type Note implements Item { id: ID! name: String maker: Maker } type Maker @key(fields: "id") { id: ID! }`),
      books: v2(`interface Item { name: String maker: Maker } type Book implements Item @key(fields: "id") { id: ID! name: String maker: Maker } type Maker @key(fields: "id") { id: ID! land: String }`),
      films: v2(`type Film @key(fields: "code") { code: Int! name: String maker: Maker } type Maker @key(fields: "id") { id: ID! city: String }`),
    },
    queries: ['{ all { name maker { land city } } }', '{ all { maker { id } ... on Book { maker { city } } ... on Note { maker { land } } } }'],
  },

  'an external field that is there to satisfy an interface': {
    subgraphs: {
      a: v2(`
        type Query { all: [Named] } interface Named { name: String owner: Named }
        type Pet implements Named @key(fields: "id") { id: ID! name: String @external owner: Named @external } type Tag implements Named { name: String owner: Named }`),
      b: v2(`interface Named { name: String } type Pet implements Named @key(fields: "id") { id: ID! name: String owner: Named }`),
    },
    queries: ['{ all { name owner { name ... on Tag { owner { name } } } } }'],
  },

  'a union that one subgraph extends': {
    subgraphs: {
      a: v2(`type Query { a: [Hit] } union Hit = Book extend union Hit = Song type Book @key(fields: "id") { id: ID! } type Song { tune: String }`),
      b: `extend type Query { b: [Hit] } extend union Hit = Film type Film { minutes: Int } extend type Book @key(fields: "id") { id: ID! @external pages: Int }`,
    },
    queries: ['{ a { ... on Book { pages } ... on Song { tune } } b { ... on Film { minutes } ... on Book { pages } } }'],
  },

  'an interface that the subgraph of the objects does not have': {
    subgraphs: {
      a: v2(`type Query { all: [Hit] } union Hit = Book | Film | Tag type Book @key(fields: "id") { id: ID! } type Film @key(fields: "id") { id: ID! } type Tag { label: String }`),
      b: v2(`
        interface Sold { price: Int } interface Rented implements Sold { price: Int days: Int }
        type Book implements Sold @key(fields: "id") { id: ID! price: Int } type Film implements Sold & Rented @key(fields: "id") { id: ID! price: Int days: Int }`),
    },
    queries: ['{ all { ... on Sold { isSold: __typename price ... on Rented { days } } ... on Tag { label } } }', '{ all { ... on Rented { ... on Sold { ... on Book { id } price } } } }'],
  },

  'an interface that implements another in one subgraph only': {
    subgraphs: {
      a: v2(`
        type Query { things: [Thing] } interface Thing { id: ID! } interface Tool implements Thing { id: ID! use: String }
        type Saw implements Thing & Tool @key(fields: "id") { id: ID! use: String }`),
      b: v2(`type Query { tools: [Tool] } interface Tool { id: ID! } type Saw implements Tool @key(fields: "id") { id: ID! teeth: Int }`),
    },
    queries: ['{ tools { use ... on Thing { id } } things { ... on Tool { ... on Saw { teeth } } } }'],
  },

  'implementations that narrow the type of a field': {
    subgraphs: {
      a: v2(`
        type Query { all: [Pet] } interface Pet { id: ID! mate: Pet name: String }
        type Cat implements Pet @key(fields: "id") { id: ID! mate: Cat! name: String! } type Dog implements Pet @key(fields: "id") { id: ID! mate: Dog name: String }`),
      b: v2(`
        type Query { some: [Pet] } interface Pet { id: ID! }
        type Cat implements Pet @key(fields: "id") { id: ID! lives: Int } type Dog implements Pet @key(fields: "id") { id: ID! tricks: Int }`),
    },
    queries: ['{ all { mate { ... on Cat { lives } ... on Dog { tricks } } } }', '{ some { name mate { name ... on Cat { lives } ... on Dog { tricks } } } }'],
  },

  'a shared field that is an object in one subgraph and abstract in another': {
    subgraphs: {
      narrow: v2(`
        type Query { hit: Book @shareable items: [Book] @shareable shelves: [Shelf] }
        type Shelf @key(fields: "id") { id: ID! top: Book @shareable } type Book @key(fields: "id") { id: ID! title: String }`),
      wide: v2(`
        type Query { hit: Hit @shareable items: [Item] @shareable } type Shelf @key(fields: "id") { id: ID! top: Item @shareable }
        union Hit = Book | Film interface Item { id: ID! }
        type Book implements Item @key(fields: "id") { id: ID! pages: Int } type Film implements Item { id: ID! minutes: Int }`),
    },
    queries: [
      '{ hit { __typename ... on Book { title pages } ... on Film { minutes } } items { id } }',
      '{ shelves { top { __typename id ... on Film { minutes } ... on Book { pages } } } }',
    ],
    harderQueries: ['{ items { ... on Book { title } } }'],
  },

  'one response key with other selections in each member': {
    subgraphs: {
      a: v2(`
        type Query { all: [Event] } union Event = Like | Share
        type Like { by: User! on: User } type Share { by: User! on: User } type User @key(fields: "id") { id: ID! }`),
      b: v2(`type User @key(fields: "id") { id: ID! name(form: String): String email: String }`),
    },
    queries: [
      '{ all { ... on Like { by { name } } ... on Share { by { email } } } }',
      '{ all { ... on Like { by { name(form: "short") } } ... on Share { by { name(form: "long") } } } }',
      '{ all { ... on Like { u: on { v: name } } ... on Share { u: on { v: email } } } }',
    ],
  },

  'abstract types nested in a join at each level': {
    subgraphs: {
      a: v2(`
        type Query { all: [N] } interface N { id: ID! left: N }
        type X implements N @key(fields: "id") { id: ID! left: N } type Y implements N @key(fields: "id") { id: ID! left: N } type Z implements N @key(fields: "id") { id: ID! left: N }`),
      b: v2(`
        interface N { id: ID! right: [N!] }
        type X implements N @key(fields: "id") { id: ID! right: [N!] } type Y implements N @key(fields: "id") { id: ID! right: [N!] } type Z implements N @key(fields: "id") { id: ID! right: [N!] }`),
    },
    queries: ['{ all { right { left { right { __typename ... on X { left { id } } } } } } }'],
  },

  'a shared root interface with fields split between subgraphs and no keys': {
    subgraphs: {
      a: v2(`type Query { all: [Shape] @shareable } interface Shape { area: Int } type Dot implements Shape { area: Int } type Box implements Shape { area: Int w: Int }`),
      b: v2(`type Query { all: [Shape] @shareable } interface Shape { hue: Int } type Dot implements Shape { hue: Int } type Box implements Shape { hue: Int h: Int }`),
    },
    queries: ['{ all { area hue ... on Box { w h } } }', '{ all { ... on Box { w } ... on Dot { hue } } }'],
  },
};
