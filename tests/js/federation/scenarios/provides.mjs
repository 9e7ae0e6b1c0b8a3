import { v2 } from '../support/sdl.mjs';

export default {
  'a field is provided on one path only': {
    subgraphs: {
      reviews: v2(`
        type Query { reviews: [Review] } type Review { author: User @provides(fields: "name") editor: User }
        type User @key(fields: "id") { id: ID! name: String @external friend: User }`),
      users: v2(`type User @key(fields: "id") { id: ID! name: String @shareable email: String }`),
    },
    queries: ['{ reviews { author { name email friend { name } } editor { name } } }'],
    spares: { users: ['{ reviews { author { id name n: name } } }'] },
  },

  'nested provided fields': {
    subgraphs: {
      orders: v2(`
        type Query { orders: [Order] @provides(fields: "item { name maker { name } tags { label } }") plain: [Order] }
        type Order @key(fields: "id") { id: ID! item: Item @external }
        type Item @key(fields: "id") { id: ID! name: String @external maker: Maker @external tags: [Tag] @external }
        type Maker @key(fields: "id") { id: ID! name: String @external } type Tag { label: String @external }`),
      items: v2(`
        type Order @key(fields: "id") { id: ID! item: Item @shareable }
        type Item @key(fields: "id") @shareable { id: ID! name: String maker: Maker tags: [Tag] price: Int }
        type Maker @key(fields: "id") { id: ID! name: String @shareable land: String } type Tag @shareable { label: String weight: Int }`),
    },
    queries: ['{ orders { item { name price maker { name land } tags { label weight } } } plain { item { name maker { name } } } }'],
    spares: { items: ['{ orders { item { id name maker { id name } tags { label } } } }'] },
  },

  'a provided field below one that the subgraph owns': {
    subgraphs: {
      a: v2(`
        type Query { page: Page @provides(fields: "rows { t { name } }") bare: Page } type Page { rows: [Row] } type Row { t: T other: T }
        type T @key(fields: "id") { id: ID! name: String @external }`),
      b: v2(`type T @key(fields: "id") { id: ID! name: String @shareable }`),
    },
    queries: ['{ page { rows { t { name } other { name } } } bare { rows { t { name } } } }'],
    spares: { b: ['{ page { rows { t { name } } } }'] },
  },

  '@provides on a union': {
    subgraphs: {
      search: v2(`
        type Query { hits: [Hit] @provides(fields: "... on Book { title } ... on Film { minutes }") plain: [Hit] } union Hit = Book | Film
        type Book @key(fields: "id") { id: ID! title: String @external } type Film @key(fields: "id") { id: ID! minutes: Int @external }`),
      media: v2(`type Book @key(fields: "id") { id: ID! title: String @shareable } type Film @key(fields: "id") { id: ID! title: String minutes: Int @shareable }`),
    },
    queries: ['{ hits { ... on Book { title } ... on Film { title minutes } } plain { ... on Book { title } } }'],
    spares: { media: ['{ hits { ... on Book { title } ... on Film { minutes } } }'] },
  },

  '@provides on an interface, for one implementation': {
    subgraphs: {
      a: v2(`
        type Query { all: [Media] @provides(fields: "... on Book { title }") plain: [Media] } interface Media { id: ID! }
        type Book implements Media @key(fields: "id") { id: ID! title: String @external } type Film implements Media @key(fields: "id") { id: ID! }`),
      b: v2(`
        interface Media { id: ID! title: String }
        type Book implements Media @key(fields: "id") { id: ID! title: String @shareable } type Film implements Media @key(fields: "id") { id: ID! title: String }`),
    },
    queries: ['{ all { title } plain { title } }'],
    spares: { b: ['{ all { id ... on Book { title } } }'] },
  },

  "@provides of an interface's own fields": {
    subgraphs: {
      a: v2(`
        type Query { all: [Media] @provides(fields: "maker { name } ... on Book { title } ... on Film { title }") plain: [Media] books: [Book] }
        interface Media { id: ID! title: String maker: Maker } interface Maker { id: ID! name: String }
        type Book implements Media @key(fields: "id") { id: ID! title: String @external maker: Maker @external }
        type Film implements Media @key(fields: "id") { id: ID! title: String @external maker: Maker @external }
        type Studio implements Maker @key(fields: "id") { id: ID! name: String @external }`),
      b: v2(`
        interface Media { id: ID! title: String maker: Maker } interface Maker { id: ID! name: String }
        type Book implements Media @key(fields: "id") @shareable { id: ID! title: String maker: Maker }
        type Film implements Media @key(fields: "id") @shareable { id: ID! title: String maker: Maker }
        type Studio implements Maker @key(fields: "id") @shareable { id: ID! name: String city: String }`),
    },
    queries: ['{ all { title maker { name ... on Studio { city } } } plain { title maker { name } } books { title } }'],
    spares: { b: ['{ all { title maker { id name } } }', '{ all { ... on Book { title maker { ... on Studio { name } } } } }'] },
  },

  'a provided field that is the key to a third subgraph': {
    subgraphs: {
      a: v2(`type Query { all: [T] @provides(fields: "sku") plain: [T] } type T @key(fields: "id") { id: ID! sku: ID! @external }`),
      b: v2(`type T @key(fields: "id") @key(fields: "sku") { id: ID! sku: ID! }`),
      c: v2(`type T @key(fields: "sku") { sku: ID! c: String }`),
    },
    queries: ['{ all { c } plain { c } }'],
    spares: { b: ['{ all { sku c } }'] },
  },

  'a provided field that another field requires': {
    subgraphs: {
      a: v2(`
        type Query { all: [T] @provides(fields: "price") plain: [T] }
        type T @key(fields: "id") { id: ID! price: Int @external weight: Int @external tax: Int @requires(fields: "price") postage: Int @requires(fields: "price weight") }`),
      b: v2(`type T @key(fields: "id") { id: ID! price: Int @shareable weight: Int }`),
      c: v2(`type T @key(fields: "id") { id: ID! price: Int @external discount: Int @requires(fields: "price") }`),
    },
    queries: ['{ all { tax postage discount } plain { tax discount } }'],
    spares: { b: ['{ all { discount } }'] },
  },

  'a field that only @provides can reach': {
    subgraphs: {
      a: v2(`type Query { all: [T] @provides(fields: "name") } type T @key(fields: "id") { id: ID! name: String @external }`),
      b: v2(`type T @key(fields: "id", resolvable: false) { id: ID! name: String @shareable }`),
    },
    queries: ['{ all { name } }'],
  },

  '@provides on a field of an entity, after a join': {
    subgraphs: {
      a: v2(`type Query { users: [User] } type User @key(fields: "id") { id: ID! }`),
      b: v2(`
        type Mutation { buy: Item @provides(fields: "name") }
        type User @key(fields: "id") { id: ID! cart: [[Item]] @provides(fields: "name") } type Item @key(fields: "id") { id: ID! name: String @external buyer: User }`),
      c: v2(`type Item @key(fields: "id") { id: ID! name: String @shareable price: Int }`),
    },
    queries: ['{ users { cart { name price } } }'],
    spares: { c: ['{ users { cart { name buyer { cart { name } } } } }', 'mutation { buy { name } }'] },
  },

  'a shared field that provides in one subgraph only': {
    subgraphs: {
      a: v2(`type Query { all: [T] @shareable } type T @key(fields: "id") { id: ID! name: String @external nick: String @external slug: String @requires(fields: "name nick") }`),
      b: v2(`type Query { all: [T] @shareable @provides(fields: "name") } type T @key(fields: "id") { id: ID! name: String @external }`),
      c: v2(`type T @key(fields: "id") { id: ID! name: String @shareable nick: String }`),
    },
    queries: ['{ all { name slug } }', '{ all { name } }'],
  },

  'a recursive type is provided only as deep as it says': {
    subgraphs: {
      a: v2(`type Query { all: [T] @provides(fields: "name next { name }") } type T @key(fields: "id") { id: ID! next: T! name: String @external }`),
      b: v2(`type T @key(fields: "id") { id: ID! name: String @shareable }`),
    },
    queries: ['{ all { ...N next { ...N next { ...N next { ...N } } } } } fragment N on T { name }'],
    spares: { b: ['{ all { name next { name next { id } } } }'] },
  },
};
