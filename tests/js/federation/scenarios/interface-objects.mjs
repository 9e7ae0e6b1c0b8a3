import { v2 } from '../support/sdl.mjs';
import { inRows } from '../support/world.mjs';

const media = v2(`
  type Query { media: [Media] books: [Book] hits: [Hit] } union Hit = Book | Film
  interface Media @key(fields: "id") { id: ID! title: String }
  type Book implements Media @key(fields: "id") { id: ID! title: String pages: Int }
  type Film implements Media @key(fields: "id") { id: ID! title: String minutes: Int }`);

export default {
  'an interface object adds fields to every implementation': {
    subgraphs: {
      media,
      reviews: v2(`
        type Query { top: [Media!]! } type Mutation { rate: Media }
        type Media @key(fields: "id") @interfaceObject { id: ID! stars(scale: Int): Int like: [Media] }`),
    },
    queries: [
      '{ media { stars } books { stars } hits { ... on Media { stars } ... on Film { s: stars(scale: 5) } } }',
      '{ top { __typename } }',
      '{ top { title like { title __typename } } }',
      '{ top { ... on Book { id } } }',
      '{ top { ... on Book { stars pages } ... on Film { minutes } } }',
      '{ top { t: __typename id: title } }',
      '{ media { ... on Book { like { ... on Film { like { id } } } } } }',
      'mutation { rate { __typename stars ... on Book { pages } } }',
      ['query($on: Boolean!) { top { stars ... on Book @include(if: $on) { pages } __typename @skip(if: $on) } }', { on: true }],
    ],
    harderQueries: ['{ top { ... on Book { s: stars(scale: 5) } ... on Film { s: stars(scale: 10) } } }', '{ top { ... on Hit { __typename } } }'],
    spares: { media: ['{ top { id stars like { id } } }', '{ top { ... on Media { stars } } }'] },
  },

  'two interface objects': {
    subgraphs: {
      media,
      reviews: v2(`type Query { top: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! stars: Int both: String @shareable }`),
      stock: v2(`type Query { stocked: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! count: Int both: String @shareable }`),
    },
    queries: ['{ top { count both } stocked { stars title } }', '{ top { __typename count ... on Book { count } } }', '{ books { stars count both } }'],
    spares: { media: ['{ top { stars count } }'] },
  },

  'an interface object and a subgraph that knows one implementation': {
    subgraphs: {
      media,
      reviews: v2(`type Query { top: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! stars: Int }`),
      print: v2(`type Query { printed: [Book] } type Book @key(fields: "id") { id: ID! paper: String }`),
    },
    queries: ['{ top { ... on Book { paper } } printed { stars title } }', '{ printed { ... on Media { stars } } }'],
  },

  'an interface object that requires fields of the interface': {
    subgraphs: {
      media,
      search: v2(`type Query { found: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! title: String @external slug: String @requires(fields: "title") }`),
    },
    queries: ['{ media { slug } books { slug } }', '{ found { slug } }', '{ found { __typename slug ... on Film { minutes } } }', '{ found { ... on Book { slug } } }'],
  },

  'an interface object that requires a field of another': {
    subgraphs: {
      media,
      reviews: v2(`type Query { top: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! stars: Int }`),
      ranks: v2(`
        type Query { ranked: [Media] }
        type Media @key(fields: "id") @interfaceObject { id: ID! stars: Int @external title: String @external rank: Int @requires(fields: "stars") blurb: String @requires(fields: "stars title") }`),
    },
    queries: ['{ top { rank } ranked { rank } media { rank } }', '{ books { blurb } ranked { blurb } }'],
  },

  "an implementation that requires an interface object's field": {
    subgraphs: {
      media,
      reviews: v2(`type Query { top: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! stars: Int }`),
      print: v2(`type Query { printed: [Book] } type Book @key(fields: "id") { id: ID! stars: Int @external copies: Int @requires(fields: "stars") }`),
    },
    queries: ['{ printed { copies } books { copies } }', '{ top { ... on Book { copies } } }'],
  },

  'a requirement on a field whose type is an interface object': {
    subgraphs: {
      media,
      lists: v2(`type Query { lists: [List] } type List @key(fields: "id") { id: ID! items: [Media!]! } type Media @key(fields: "id") @interfaceObject { id: ID! }`),
      share: v2(`
        type List @key(fields: "id") { id: ID! items: [Media!]! @external summary: String @requires(fields: "items { title }") }
        type Media @key(fields: "id") @interfaceObject { id: ID! title: String @external }`),
    },
    queries: ['{ lists { summary } }', '{ lists { summary items { __typename } } }'],
  },

  'an interface object that provides a field': {
    subgraphs: {
      media: v2(`
        type Query { media: [Media] } interface Media @key(fields: "id") { id: ID! title: String }
        type Book implements Media @key(fields: "id") { id: ID! title: String @shareable } type Film implements Media @key(fields: "id") { id: ID! title: String @shareable }`),
      search: v2(`type Query { found: [Media] @provides(fields: "title") plain: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! title: String @external }`),
    },
    queries: ['{ found { title __typename } plain { title } }'],
    spares: { media: ['{ found { title } }'] },
  },

  'an interface object that shares a field with the implementations': {
    subgraphs: {
      media: v2(`
        type Query { media: [Media] all: [Media] @shareable } interface Media @key(fields: "id") { id: ID! }
        type Book implements Media @key(fields: "id") { id: ID! title: String @shareable } type Film implements Media @key(fields: "id") { id: ID! }`),
      titles: v2(`type Query { titled: [Media] all: [Media] @shareable } type Media @key(fields: "id") @interfaceObject { id: ID! title: String @shareable }`),
    },
    queries: ['{ media { title } titled { title ... on Book { t: title } } }', '{ all { __typename title } }'],
  },

  'an interface object with a key that cannot be resolved': {
    subgraphs: {
      media,
      lists: v2(`type Query { picks: [Pick] } type Pick { note: String item: Media } type Media @key(fields: "id", resolvable: false) @interfaceObject { id: ID! }`),
    },
    queries: ['{ picks { note item { __typename title ... on Book { pages } } } }'],
  },

  'an interface object that cannot be resolved, with a field of its own': {
    subgraphs: {
      lists: v2(`type Query { picks: [Media] } type Media @key(fields: "id", resolvable: false) @interfaceObject { id: ID! note: String }`),
      media: v2(`
        interface Media @key(fields: "id") { id: ID! title: String }
        type Book implements Media @key(fields: "id") { id: ID! title: String pages: Int } type Film implements Media @key(fields: "id") { id: ID! title: String }`),
    },
    queries: ['{ picks { note title } }', '{ picks { __typename note ... on Book { pages } } }'],
    harderQueries: ['{ picks { ... on Book { note } } }'],
  },

  'an interface object whose implementation has an overridden field and a requirement': {
    subgraphs: {
      media,
      print: v2(`
        type Book @key(fields: "id") {
          id: ID! title: String @override(from: "media") pages: Int @external weight: Int @requires(fields: "pages") sequel: Book
        }`),
      reviews: v2(`type Query { top: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! stars: Int }`),
    },
    queries: ['{ top { ... on Book { weight sequel { pages stars } } } }'],
    harderQueries: ['{ top { title } }'],
  },

  'interface objects with different, compound keys': {
    subgraphs: {
      media: v2(`
        type Query { media: [Media] } type Org @shareable { id: ID! }
        interface Media @key(fields: "id") @key(fields: "code org { id }") { id: ID! code: String! org: Org! }
        type Book implements Media @key(fields: "id") @key(fields: "code org { id }") @key(fields: "isbn") { id: ID! code: String! org: Org! isbn: ID! }
        type Film implements Media @key(fields: "id") @key(fields: "code org { id }") { id: ID! code: String! org: Org! }`),
      a: v2(`type Query { a: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! fromA: String }`),
      b: v2(`type Query { b: [Media] } type Org @shareable { id: ID! } type Media @key(fields: "code org { id }") @interfaceObject { code: String! org: Org! fromB: String }`),
      print: v2(`type Query { printed: [Book] } type Book @key(fields: "isbn") { isbn: ID! paper: String }`),
    },
    queries: ['{ a { fromB } b { fromA } }', '{ printed { fromA fromB } b { ... on Book { paper } } }'],
  },

  'objects that have two entity interfaces': {
    subgraphs: {
      core: v2(`
        type Query { all: [Sold] } interface Sold @key(fields: "id") { id: ID! } interface Rated @key(fields: "id") { id: ID! } interface Old { year: Int }
        type Book implements Sold & Rated & Old @key(fields: "id") { id: ID! year: Int }
        type Pen implements Sold @key(fields: "id") { id: ID! } type Park implements Rated & Old @key(fields: "id") { id: ID! year: Int }`),
      prices: v2(`type Query { cheap: [Sold] } type Sold @key(fields: "id") @interfaceObject { id: ID! price: Int }`),
      ratings: v2(`type Query { best: [Rated] } type Rated @key(fields: "id") @interfaceObject { id: ID! stars: Int }`),
    },
    queries: ['{ all { price ... on Rated { stars } } cheap { ... on Book { stars } } }'],
    harderQueries: ['{ cheap { price ... on Rated { stars } } }', '{ best { ... on Sold { price } ... on Old { year } } }'],
  },

  'an entity interface with a narrower interface below it': {
    subgraphs: {
      core: v2(`
        type Query { printed: [Printed] } interface Media @key(fields: "id") { id: ID! } interface Printed implements Media { id: ID! pages: Int }
        type Book implements Media & Printed @key(fields: "id") { id: ID! pages: Int } type Film implements Media @key(fields: "id") { id: ID! }`),
      tags: v2(`type Query { tagged: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! }`),
    },
    queries: ['{ tagged { ... on Book { pages } } printed { ... on Media { id } } }'],
    harderQueries: ['{ tagged { ... on Printed { pages } } }'],
  },

  'an entity interface in two subgraphs': {
    subgraphs: {
      media,
      stock: v2(`
        type Query { stocked: [Media] } interface Media @key(fields: "id") { id: ID! count: Int }
        type Book implements Media @key(fields: "id") { id: ID! count: Int } type Film implements Media @key(fields: "id") { id: ID! count: Int discs: Int }`),
      reviews: v2(`type Query { top: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! stars: Int }`),
    },
    queries: ['{ media { count } stocked { title stars } }', '{ top { title count ... on Film { discs minutes } } }'],
  },

  'an interface object with value types and inaccessible parts': {
    subgraphs: {
      core: v2(`
        type Query { all: [Media] } interface Media @key(fields: "id") { id: ID! @inaccessible name: String }
        type Book implements Media @key(fields: "id") { id: ID! @inaccessible name: String } type Film implements Media @key(fields: "id") { id: ID! @inaccessible name: String }
        type User @key(fields: "id") { id: ID! name: String }`),
      reviews: v2(`
        type Query { latest: [Review] } type Media @key(fields: "id") @interfaceObject { id: ID! @inaccessible reviews: [Review!]! spam: Int @inaccessible }
        type Review { about: Media by: User } type User @key(fields: "id") { id: ID! }`),
    },
    queries: ['{ all { reviews { by { name } about { name __typename } } } latest { about { ... on Book { reviews { by { name } } } } } }'],
    refused: ['{ all { spam } }', '{ all { ... on Book { spam } } }'],
  },

  'a shared field that returns an interface object in one subgraph': {
    subgraphs: {
      lists: v2(`
        type Query { lists: [List] } type List @key(fields: "id") { id: ID! items: [Media] @shareable }
        type Media @key(fields: "id") @interfaceObject { id: ID! rank: Int }`),
      media: v2(`
        type Query { shelves: [List] } type List @key(fields: "id") { id: ID! items: [Media] @shareable } interface Media @key(fields: "id") { id: ID! }
        type Book implements Media @key(fields: "id") { id: ID! pages: Int } type Film implements Media @key(fields: "id") { id: ID! }`),
    },
    queries: ['{ lists { items { __typename rank ... on Book { pages } } } shelves { items { rank } } }'],
  },

  'an interface object whose value type is split through it': {
    subgraphs: {
      media,
      a: v2(`type Query { a: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! stats: Stats @shareable } type Stats { views: Int }`),
      b: v2(`type Media @key(fields: "id") @interfaceObject { id: ID! stats: Stats @shareable } type Stats { likes: Int }`),
    },
    queries: ['{ a { stats { views likes } } books { stats { likes views } } }'],
  },

  'an interface object that requires a field which another subgraph took over': {
    subgraphs: {
      media,
      print: v2(`type Book @key(fields: "id") { id: ID! title: String @override(from: "media") }`),
      search: v2(`type Query { found: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! title: String @external slug: String @requires(fields: "title") }`),
    },
    references: ['hive'],
    harderQueries: ['{ found { slug } books { slug } }'],
  },

  'errors in an interface object': {
    subgraphs: {
      media,
      reviews: v2(`type Query { top: [Media] } type Media @key(fields: "id") @interfaceObject { id: ID! stars: Int }`),
    },
    data: { 'Book.stars': inRows([0], new Error('stars')), 'Film.title': inRows([1], new Error('title')) },
    queries: ['{ media { stars } }', '{ top { s: stars t: title } }'],
  },
};
