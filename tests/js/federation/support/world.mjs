// The data behind a scenario, derived from its schemas so that a scenario needs to list none.
// Every object type has the same few rows, and every value spells out its row, field and arguments,
// so a value that lands in the wrong place is seen. All subgraphs agree on every value.
import { getNamedType, getNullableType, isAbstractType, isEnumType, isLeafType, isListType, isNonNullType, isObjectType } from 'graphql';
import { hash } from './random.mjs';
import { fieldSet } from './sdl.mjs';

const ROWS = [0, 1, 2];

/** For `data`: the value in these rows, and the derived one in the others. */
export const inRows = (rows, value) => ({ row }) => (rows.includes(row) ? value : undefined);

const intersection = (lists) => lists.reduce((kept, list) => kept.filter((item) => list.includes(item)));
const namesIn = (selections = []) => selections.flatMap(({ name, selectionSet }) => [name?.value, ...namesIn(selectionSet?.selections)]);
const objectTypes = (schema) => Object.values(schema.getTypeMap()).filter(isObjectType);

export class World {
  #declarations = new Map();

  /**
   * `data` replaces the derived value of a coordinate with `({ row, args, subgraph }) => value`, where undefined keeps it.
   * `ignoredArguments` are those that only some subgraphs know, and so cannot show in a value.
   */
  constructor(subgraphs, apiSchema, { data = {}, ignoredArguments = [] } = {}) {
    Object.assign(this, { subgraphs, apiSchema, data, ignoredArguments });
    const keys = subgraphs.flatMap(({ schema, directives }) => objectTypes(schema).flatMap((type) => directives(type, 'key')));
    this.keyFields = new Set(keys.flatMap(({ fields }) => namesIn(fieldSet(fields))));
  }

  /** The object types that some subgraph counts as `name`. */
  membersOf(name) {
    const abstract = this.subgraphs.filter(({ schema }) => isAbstractType(schema.getType(name)));
    if (abstract.length === 0) return [name];
    return [...new Set(abstract.flatMap(({ schema }) => schema.getPossibleTypes(schema.getType(name)).map((type) => type.name)))];
  }

  objectsOf(name) {
    return ROWS.flatMap((row) => this.membersOf(name).map((type) => ({ type, row })));
  }

  /** The fields among `selections` that apply to an object of `type`, with fragments opened. */
  fieldsFor(type, selections) {
    return selections.flatMap((selection) => {
      if (selection.kind === 'Field') return [selection];
      const applies = !selection.typeCondition || this.membersOf(selection.typeCondition.name.value).includes(type);
      return applies ? this.fieldsFor(type, selection.selectionSet.selections) : [];
    });
  }

  /** Each subgraph's definition of a field, on the type itself or on an `@interfaceObject` that stands for it. */
  declarationsOf(type, name) {
    const coordinate = `${type}.${name}`;
    if (!this.#declarations.has(coordinate)) {
      const declaredIn = (subgraph) =>
        objectTypes(subgraph.schema)
          .filter((local) => local.getFields()[name] && this.membersOf(subgraph.sharedName(local)).includes(type))
          .map((local) => ({ subgraph, field: local.getFields()[name] }));
      this.#declarations.set(coordinate, this.subgraphs.flatMap(declaredIn));
    }
    return this.#declarations.get(coordinate);
  }

  /** A field's value: a scalar, an object as `{ type, row }`, a list of those, or null. */
  read({ type, row }, name, args = {}, subgraph = undefined) {
    const written = this.data[`${type}.${name}`]?.({ row, args, subgraph });
    if (written !== undefined) return written;

    const declarations = this.declarationsOf(type, name);
    const label = `${type}${row}.${name}${this.#spell(args)}`;
    const isRoot = ['Query', 'Mutation', 'Subscription'].includes(type);
    const isKey = this.keyFields.has(name);
    const choices = this.#choices(declarations, Boolean(this.apiSchema.getType(type)?.getFields()[name]));
    // Counting on from the row keeps the values of a key field distinct.
    const start = hash(`${type}.${name}${this.#spell(args)}`) + row;

    const build = (types, path) => {
      const place = path.map((index) => `[${index}]`).join('');
      const mayBeNull = !isKey && !types.some(isNonNullType) && !(isRoot && path.length === 0);
      if (choices?.length === 0 && !isListType(getNullableType(types[0]))) return null;
      if (mayBeNull && hash(label + place) % 8 === 0) return null;
      const inner = types.map(getNullableType);
      const position = path.reduce((sum, index) => sum + index, start);
      if (!isListType(inner[0])) return choices ? choices[position % choices.length] : scalar(inner[0].name, label + place, position);
      // A root list holds every object, and one of them twice.
      const usual = isKey ? 2 : [2, 1, 2, 0, 3][hash(`length ${label}${place}`) % 5];
      const length = choices?.length === 0 ? 0 : isRoot && path.length === 0 ? (choices?.length ?? 2) + 1 : usual;
      return Array.from({ length }, (_, index) => build(inner.map((list) => list.ofType), [...path, index]));
    };
    return build(declarations.map(({ field }) => field.type), []);
  }

  /** The objects or enum values that every subgraph with the field could return; undefined for a scalar. */
  #choices(declarations, isPublic) {
    const named = getNamedType(declarations[0].field.type);
    if (isLeafType(named) && !isEnumType(named)) return undefined;
    const names = intersection(
      declarations.map(({ subgraph, field }) => {
        const type = getNamedType(field.type);
        if (isEnumType(type)) return type.getValues().map(({ name }) => name);
        return isAbstractType(type) ? subgraph.schema.getPossibleTypes(type).map(({ name }) => name) : this.membersOf(subgraph.sharedName(type));
      }),
    );
    if (isEnumType(named)) return names.filter((name) => !isPublic || this.apiSchema.getType(named.name).getValue(name));
    const types = names.filter((name) => !isPublic || this.apiSchema.getType(name));
    return ROWS.flatMap((row) => types.map((type) => ({ type, row: type === 'Query' ? 0 : row })));
  }

  #spell(args) {
    const sorted = (_, value) => {
      if (value === null || typeof value !== 'object' || Array.isArray(value)) return value;
      return Object.fromEntries(Object.keys(value).filter((key) => !this.ignoredArguments.includes(key)).sort().map((key) => [key, value[key]]));
    };
    const text = JSON.stringify(args, sorted);
    return text === '{}' ? '' : text;
  }
}

function scalar(type, label, position) {
  if (type === 'Int') return position % 100_000;
  if (type === 'Float') return (position % 100_000) + 0.5;
  if (type === 'Boolean') return position % 2 === 0;
  if (type === 'JSON') return { label, nested: [{ id: position % 100 }, null] };
  return label;
}
