// Random valid operations on a schema.
import {
  astFromValue, doTypesOverlap, getNamedType, getNullableType, isCompositeType, isEnumType, isInputObjectType, isLeafType, isListType,
  isNonNullType, isObjectType, isRequiredArgument, isRequiredInputField, isUnionType, parse, print, validate,
} from 'graphql';

const MAX_DEPTH = 4;

// Names that a gateway is likely to want for itself.
const ALIASES = ['a', 'b', 'typename', '_entities', '_0'];
const VARIABLES = ['representations', 'id', '_0', 'id0'];

/** Up to `count` different operations, each `{ query, variables }`. */
export function randomOperations(schema, random, count) {
  const found = new Map();
  for (let tries = 0; found.size < count && tries < count * 20; tries++) {
    const operation = new OperationWriter(schema, random).write();
    if (validate(schema, parse(operation.query)).length === 0) found.set(operation.query, operation);
  }
  return [...found.values()];
}

class OperationWriter {
  definitions = [];
  variables = {};
  fragments = [];

  constructor(schema, random) {
    Object.assign(this, { schema, random, isAwkward: random.chance(0.25) });
    this.composites = Object.values(schema.getTypeMap()).filter((type) => isCompositeType(type) && !type.name.startsWith('__'));
  }

  write() {
    const mutation = this.random.chance(0.3) && this.schema.getMutationType();
    const body = this.#selections(mutation || this.schema.getQueryType(), 0);
    const head = `${mutation ? 'mutation' : 'query'}${this.definitions.length > 0 ? `(${this.definitions.join(', ')})` : ''}`;
    return { query: [head, body, ...this.fragments.map(({ text }) => text)].join(' '), variables: this.variables };
  }

  #selections(type, depth, nesting = 0) {
    const count = 1 + this.random.below(depth === 0 || nesting > 0 ? 2 : 4);
    const fragmentChance = nesting > 1 ? 0 : isUnionType(type) ? 0.85 : depth === 0 ? 0.1 : isObjectType(type) ? 0.2 : 0.45;
    const one = () => (this.random.chance(fragmentChance) ? this.#fragment(type, depth, nesting) : this.#field(type, depth));
    return `{ ${Array.from({ length: count }, one).join(' ')} }`;
  }

  #field(type, depth) {
    const { random } = this;
    const all = isUnionType(type) ? [] : Object.values(type.getFields());
    const fields = all.filter((field) => depth < MAX_DEPTH || isLeafType(getNamedType(field.type)));
    // An alias may be the name of another field, such as a key that the gateway needs too.
    const alias = random.chance(this.isAwkward ? 0.4 : 0.15) ? `${random.pick([...ALIASES, ...(this.isAwkward ? all : []).map(({ name }) => name)])}: ` : '';
    if (fields.length === 0 || random.chance(depth === 0 ? 0.03 : 0.1)) return `${alias}__typename${this.#condition()}`;
    const field = random.pick(fields);
    const args = field.args.filter((arg) => isRequiredArgument(arg) || random.chance(0.6)).map((arg) => `${arg.name}: ${this.#argument(arg.type)}`);
    const named = getNamedType(field.type);
    const below = isLeafType(named) ? '' : ` ${this.#selections(named, depth + 1)}`;
    return `${alias}${field.name}${args.length > 0 ? `(${args.join(', ')})` : ''}${this.#condition()}${below}`;
  }

  #fragment(parent, depth, nesting) {
    const { random } = this;
    if (random.chance(0.1)) return `...${this.#condition()} ${this.#selections(parent, depth, nesting + 1)}`;
    const type = random.pick(this.composites.filter((other) => doTypesOverlap(this.schema, parent, other)));
    const earlier = this.fragments.filter((fragment) => fragment.type === type && fragment.depth >= depth);
    if (earlier.length > 0 && random.chance(0.4)) return `...${random.pick(earlier).name}${this.#condition()}`;
    const body = this.#selections(type, depth, nesting + 1);
    if (random.chance(0.65)) return `... on ${type.name}${this.#condition()} ${body}`;
    const name = `F${this.fragments.length}`;
    this.fragments.push({ name, type, depth, text: `fragment ${name} on ${type.name} ${body}` });
    return `...${name}${this.#condition()}`;
  }

  #condition() {
    const { random } = this;
    if (!random.chance(0.12)) return '';
    const directives = random.pick([['skip'], ['include'], ['skip'], ['include'], ['skip', 'include']]);
    const written = directives.map((name) => {
      const value = random.chance(0.6) === (name === 'include');
      return ` @${name}(if: ${random.chance(0.7) ? this.#variable('Boolean!', value) : value})`;
    });
    return written.join('');
  }

  #argument(type) {
    const { random } = this;
    const value = this.#value(type, 0);
    const literal = print(astFromValue(value, type));
    if (random.chance(0.5)) return literal;
    if (value !== null && random.chance(0.2)) return this.#variable(`${type} = ${literal}`, undefined);
    return this.#variable(type, !isNonNullType(type) && random.chance(0.15) ? undefined : value);
  }

  #variable(type, value) {
    const name = (this.isAwkward ? VARIABLES[this.definitions.length] : undefined) ?? `v${this.definitions.length}`;
    this.definitions.push(`$${name}: ${type}`);
    if (value !== undefined) this.variables[name] = value;
    return `$${name}`;
  }

  #value(wrapped, depth) {
    const { random } = this;
    if (!isNonNullType(wrapped) && random.chance(0.1)) return null;
    const type = getNullableType(wrapped);
    if (isListType(type)) return Array.from({ length: random.below(3) }, () => this.#value(type.ofType, depth + 1));
    if (isEnumType(type)) return random.pick(type.getValues()).name;
    if (isInputObjectType(type)) {
      const fields = Object.values(type.getFields()).filter((field) => isRequiredInputField(field) || (depth < 2 && random.chance(0.6)));
      return Object.fromEntries(fields.map((field) => [field.name, this.#value(field.type, depth + 1)]));
    }
    return random.pick({ Int: [0, 1, -7], Float: [0.5, 2], Boolean: [true, false] }[type.name] ?? ['x', 'y', 'say "é"']);
  }
}
