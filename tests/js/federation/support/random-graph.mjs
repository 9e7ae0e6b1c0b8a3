// Random sets of subgraphs, for the combinations of directives that nobody thought of writing down.
// Many do not compose, and the caller finds out which.
import { v2 } from './sdl.mjs';

const ENTITIES = ['A', 'B', 'C'];
const ROOTS = ['Query', 'Mutation'];
const IMPLEMENTATIONS = ['A', 'B'];
const KEYS = {
  id: { id: 'ID!' },
  sku: { sku: 'String!' },
  'n ref { code }': { n: 'Int!', ref: 'Ref!' },
};
const FIELD_TYPES = ['String', 'String', 'Int!', 'String', 'A', 'B', '[C]', '[A!]!', 'Value', '[Value]', '[Face]', '[Either]'];

const namedType = (type) => type.replace(/\W/g, '');
const isLeaf = (type) => ['ID', 'String', 'Int'].includes(namedType(type));

/** `{ name: sdl }` */
export function randomSubgraphs(random) {
  const subgraphs = Array.from({ length: 2 + random.below(3) }, (_, index) => new SubgraphWriter(`s${index}`, random));
  const fields = [];
  for (const parent of ['Query', 'Query', 'Query', 'Mutation', 'Value', 'Value', ...random.shuffled(ENTITIES.flatMap((entity) => Array(4).fill(entity)))]) {
    const type = random.pick(ROOTS.includes(parent) ? FIELD_TYPES.filter((choice) => !isLeaf(choice)) : FIELD_TYPES);
    // Once a mutation field is shared, Apollo overlooks unreachable fields.
    const isShared = random.chance({ Value: 0.9, Mutation: 0 }[parent] ?? 0.25);
    const homes = random.shuffled(subgraphs).slice(0, isShared ? 2 + random.below(2) : 1);
    const field = { parent, name: `${parent[0].toLowerCase()}${fields.length}`, type, homes, takesArgument: random.chance(0.2) };
    homes.forEach((home) => home.add(field, '@shareable'));
    fields.push(field);
  }
  // A field only requires earlier ones, so that no requirement is circular.
  for (const [index, field] of fields.entries()) {
    const [home] = field.homes;
    const earlier = fields.slice(0, index);
    if (ENTITIES.includes(field.parent) && random.chance(0.3)) home.refer(field, 'requires', field.parent, earlier);
    else if (random.chance(0.3)) home.refer(field, 'provides', namedType(field.type), fields);
  }
  for (const field of fields) {
    const stranger = subgraphs.find((subgraph) => subgraph.types.get(field.parent)?.fields.has(field.name) === false);
    if (stranger && !field.refers && random.chance(0.15)) stranger.add(field, `@shareable @override(from: "${field.homes[0].name}")`);
    else if (!ROOTS.includes(field.parent) && random.chance(0.05)) field.homes[0].add(field, '@inaccessible');
  }
  if (random.chance(0.5)) addInterfaceField(random, subgraphs);
  if (random.chance(0.4)) subgraphs.push(...interfaceObjects(random, subgraphs[0]));
  return Object.fromEntries(subgraphs.filter(({ types }) => types.size > 0).map((subgraph) => [subgraph.name, subgraph.print()]));
}

/** A field that one subgraph declares on `Face`, and that others may resolve for some implementations. */
function addInterfaceField(random, subgraphs) {
  const field = { name: 'common', type: random.pick(['String', '[Face]', 'C']) };
  const home = random.pick(subgraphs);
  home.add({ ...field, parent: 'Face' });
  for (const parent of IMPLEMENTATIONS) {
    const other = random.pick(subgraphs);
    other.add({ ...field, parent }, '@shareable');
    if (other !== home) home.add({ ...field, parent }, random.pick(['@external', '@shareable']));
  }
}

/** Subgraphs that know `Face` only as an `@interfaceObject`, whose implementations `owner` then has to resolve. */
function interfaceObjects(random, owner) {
  owner.declare('Face').directives.add('@key(fields: "id")');
  for (const name of IMPLEMENTATIONS) owner.addKey(name, 'id');
  const fields = [];
  return ['faces', 'masks'].slice(random.below(2)).map((name) => {
    const subgraph = new SubgraphWriter(name, random);
    subgraph.types.set('Face', { head: 'type Face', directives: new Set(['@key(fields: "id") @interfaceObject']), fields: new Map() });
    const field = { parent: 'Face', name: `${name}Field`, type: random.pick(['String', '[Face]', 'C']) };
    [{ parent: 'Face', name: 'id', type: 'ID!' }, field, { parent: 'Query', name, type: '[Face]' }].forEach((own) => subgraph.add(own));
    for (const earlier of fields) {
      subgraph.add(earlier, '@external');
      subgraph.add(field, `@requires(fields: "${earlier.name}${isLeaf(earlier.type) ? '' : ' { __typename }'}")`);
    }
    fields.push(field);
    return subgraph;
  });
}

/** The same subgraphs without `@provides`, and without the external fields that only it used. */
export function withoutProvides(subgraphs) {
  const strip = (sdl) => {
    const rest = sdl.replace(/@provides\(fields: "[^"]*"\)/g, '');
    const needed = ['common', ...(rest.match(/@requires\(fields: "[^"]*"/g) ?? []).join().split(/\W+/)];
    return rest.replace(/(\w+)(\(n: Int\))?: \S+ @external/g, (field, name) => (needed.includes(name) ? field : ''));
  };
  return Object.fromEntries(Object.entries(subgraphs).map(([name, sdl]) => [name, strip(sdl)]));
}

class SubgraphWriter {
  types = new Map();

  constructor(name, random) {
    Object.assign(this, { name, random });
  }

  declare(name) {
    if (this.types.has(name)) return this.types.get(name);
    const { random } = this;
    const type = { head: `type ${name}`, directives: new Set(), fields: new Map() };
    this.types.set(name, type);
    if (ENTITIES.includes(name)) {
      this.addKey(name, random.chance(0.65) ? 'id' : random.pick(Object.keys(KEYS)), random.chance(0.07) ? ', resolvable: false' : '');
      if (random.chance(0.4)) this.addKey(name, random.pick(Object.keys(KEYS)));
    } else if (name === 'Face') {
      type.head = 'interface Face';
      this.add({ parent: name, name: 'id', type: 'ID!' });
      for (const member of IMPLEMENTATIONS) {
        this.declare(member).head = `type ${member} implements Face`;
        this.add({ parent: member, name: 'id', type: 'ID!' }, '@shareable');
      }
    } else if (name === 'Either') {
      const members = ['C', ...['A', 'Value'].filter(() => random.chance(0.6))];
      type.head = `union Either = ${members.join(' | ')}`;
      members.forEach((member) => this.declare(member));
    } else if (!ROOTS.includes(name)) {
      this.add({ parent: name, name: 'code', type: 'String!' }, '@shareable');
    }
    return type;
  }

  addKey(parent, key, options = '') {
    this.declare(parent).directives.add(`@key(fields: "${key}"${options})`);
    for (const [name, type] of Object.entries(KEYS[key])) this.add({ parent, name, type }, '@shareable');
  }

  add({ parent, name, type, takesArgument }, directive = '') {
    const { fields } = this.declare(parent);
    if (!fields.has(name)) fields.set(name, { type, takesArgument, directives: new Set() });
    fields.get(name).directives.add(directive);
    if (!isLeaf(type)) this.declare(namedType(type));
  }

  /** Gives `field` a `@requires` or `@provides` of some `candidates` of `type` that other subgraphs hold. */
  refer(field, directive, type, candidates) {
    const selection = this.#externalSelection(type, candidates.filter(({ takesArgument }) => directive === 'requires' || !takesArgument), 0);
    if (!selection) return;
    this.add(field, `@${directive}(fields: "${selection}")`);
    field.refers = true;
  }

  #externalSelection(type, candidates, depth) {
    if (type === 'Face' || type === 'Either') {
      const member = type === 'Face' ? this.random.pick(IMPLEMENTATIONS) : 'C';
      const below = this.#externalSelection(member, candidates, depth);
      return below && `... on ${member} { ${below} }`;
    }
    const usable = candidates.filter((field) => field.parent === type && !field.homes.includes(this) && (depth < 2 || isLeaf(field.type)));
    const chosen = this.random.shuffled(usable).slice(0, 1 + this.random.below(2));
    const selections = chosen.map((field) => {
      this.add(field, '@external');
      const call = field.takesArgument ? `${field.name}(n: ${this.random.below(2)})` : field.name;
      return isLeaf(field.type) ? call : `${call} { ${this.#externalSelection(namedType(field.type), candidates, depth + 1) || '__typename'} }`;
    });
    return selections.join(' ');
  }

  print() {
    const printField = ([name, { type, takesArgument, directives }]) => [`${name}${takesArgument ? '(n: Int)' : ''}: ${type}`, ...directives].filter(Boolean).join(' ');
    const printType = ({ head, directives, fields }) => [head, ...directives, fields.size > 0 ? `{ ${[...fields].map(printField).join(' ')} }` : ''].join(' ');
    return v2([...this.types.values()].map(printType).join('\n'));
  }
}
