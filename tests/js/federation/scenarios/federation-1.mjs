export default {
  'extend type, with external keys': {
    subgraphs: {
      users: `extend type Query { me: User users: [User] } type User @key(fields: "id") { id: ID! name: String email: String }`,
      reviews: `
        type Review @key(fields: "id") { id: ID! text: String author: User @provides(fields: "name") editor: User item: Item }
        extend type User @key(fields: "id") { id: ID! @external name: String @external reviews: [Review] }
        extend type Item @key(fields: "upc") { upc: String! @external reviews: [Review] }`,
      items: `extend type Query { items(first: Int = 5): [Item] } type Item @key(fields: "upc") { upc: String! price: Int weight: Int }`,
      stock: `
        extend type Item @key(fields: "upc") {
          upc: String! @external price: Int @external weight: Int @external inStock: Boolean postage: Int @requires(fields: "price weight")
        }`,
    },
    queries: ['{ users { reviews { author { id name email } editor { name } item { upc postage inStock } } } }', '{ items { postage reviews { author { name } } } }'],
  },

  '@extends on types, interfaces and Query': {
    subgraphs: {
      a: `
        type Query { pets: [Pet] } interface Pet { id: ID! name: String }
        type Cat implements Pet @key(fields: "id") { id: ID! name: String } type Dog implements Pet @key(fields: "id") { id: ID! name: String }`,
      b: `
        type Query @extends { sick: [Pet] } interface Pet @extends { id: ID! vet: String }
        type Cat implements Pet @extends @key(fields: "id") { id: ID! @external vet: String }
        type Dog implements Pet @extends @key(fields: "id") { id: ID! @external vet: String }`,
    },
    queries: ['{ pets { vet name } sick { id name vet } }'],
  },

  'extensions that use different keys of the owner': {
    subgraphs: {
      owner: `type Query { all: [T] } type T @key(fields: "id") @key(fields: "sku org { id }") { id: ID! sku: String! org: Org! name: String } type Org { id: ID! }`,
      byId: `extend type Query { byId: [T] } extend type T @key(fields: "id") { id: ID! @external a: String }`,
      bySku: `extend type Query { bySku: [T] } extend type T @key(fields: "sku org { id }") { sku: String! @external org: Org! @external b: String } type Org { id: ID! }`,
    },
    queries: ['{ byId { b } bySku { a name org { id } } }'],
  },

  'an extension whose key field is not marked external': {
    subgraphs: {
      a: `type Query { all: [T] } type T @key(fields: "id") { id: ID! a: String }`,
      b: `extend type Query { some: [T] } extend type T @key(fields: "id") { id: ID! b: String }`,
    },
    queries: ['{ all { b } some { id a } }'],
  },

  'value types, enums and inputs are shared without a directive': {
    subgraphs: {
      a: `
        type Query { a(in: Range): [T] version: String } type T @key(fields: "id") { id: ID! cost: Money label: String }
        type Money { amount: Int unit: Unit } enum Unit { EUR USD } input Range { from: Int to: Int }`,
      b: `
        type Query { b(in: Range): Money version: String } extend type T @key(fields: "id") { id: ID! @external tax: Money label: String }
        type Money { amount: Int unit: Unit } enum Unit { EUR USD } input Range { from: Int to: Int }`,
    },
    queries: ['{ version a(in: { from: 1 }) { label cost { unit } tax { amount } } b { amount } }'],
  },

  'external fields that nothing uses': {
    subgraphs: {
      a: `type Query { all: [T] } type T @key(fields: "id") { id: ID! name: String }`,
      b: `extend type Query { some: [T] } extend type T @key(fields: "id") { id: ID! @external name: String @external b: String }`,
    },
    queries: ['{ some { name b } }'],
  },

  '@requires and @provides that name key fields': {
    subgraphs: {
      a: `type Query { all: [T] } type T @key(fields: "id") @key(fields: "sku") { id: ID! sku: ID! name: String }`,
      b: `
        extend type Query { some: [T] @provides(fields: "id name") }
        extend type T @key(fields: "id") { id: ID! @external sku: ID! @external name: String @external b: String @requires(fields: "id sku name") }`,
    },
    queries: ['{ all { b } some { id name b } }'],
  },

  'a key on an interface, which Federation 1 ignores': {
    subgraphs: {
      a: `type Query { all: [Item] } interface Item @key(fields: "id") { id: ID! } type Book implements Item @key(fields: "id") { id: ID! title: String }`,
      b: `
        extend type Query { picks: [Item] } interface Item @key(fields: "id") { id: ID! }
        extend type Book implements Item @key(fields: "id") { id: ID! @external stars: Int } type Film implements Item @key(fields: "id") { id: ID! minutes: Int }`,
    },
    queries: ['{ all { ... on Book { stars } ... on Film { minutes } } picks { id ... on Book { title } ... on Film { minutes } } }'],
  },

  'external fields on an interface and its implementations': {
    subgraphs: {
      a: `type Query { all: [Item] } interface Item { id: ID! name: String } type Book implements Item @key(fields: "id") { id: ID! name: String }`,
      b: `
        extend type Query { picks: [Item] shown: [Book] @provides(fields: "name") } interface Item @extends { id: ID! @external name: String @external }
        extend type Book implements Item @key(fields: "id") { id: ID! @external name: String @external }`,
    },
    queries: ['{ picks { id name } shown { name } }'],
  },

  'a type that is defined and extended in one subgraph': {
    subgraphs: {
      a: `
        type Query { all: [T] } extend type Query { one: T } extend type Mutation { touch: T }
        type T @key(fields: "id") { id: ID! } extend type T @key(fields: "sku") { sku: ID! kind: Kind } enum Kind { A } extend enum Kind { B }`,
      b: `extend type T @key(fields: "sku") { sku: ID! @external b: String } extend type T { c: String } extend type Mutation { poke: T }`,
    },
    queries: ['{ all { kind b c } one { b } }', 'mutation { touch { b } poke { id kind } }'],
  },

  'a nested @requires on an extension': {
    subgraphs: {
      a: `type Query { all: [T] } type T @key(fields: "id") { id: ID! size: Size maker: Maker } type Size { w: Int h: Int } type Maker @key(fields: "id") { id: ID! land: String }`,
      b: `
        extend type T @key(fields: "id") { id: ID! @external size: Size @external maker: Maker @external duty: Int @requires(fields: "size { w h } maker { land }") }
        type Size { w: Int h: Int } extend type Maker @key(fields: "id") { id: ID! @external land: String @external }`,
    },
    queries: ['{ all { duty size { w } maker { id } } }'],
  },
};
