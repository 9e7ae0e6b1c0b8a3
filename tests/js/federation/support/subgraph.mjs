// An @apollo/subgraph schema over a World. It could answer anything, but holds the gateway to Federation's rules:
// whatever a real subgraph would be unable to answer is refused and noted in `complaints`.
import { isDeepStrictEqual } from 'node:util';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { execute, getArgumentValues, getNamedType, isInterfaceType, isObjectType, parse, print, validate } from 'graphql';
import { directiveReader, fieldSet } from './sdl.mjs';
import { World } from './world.mjs';

const isWorldObject = (value) => typeof value?.type === 'string' && 'row' in value;
const subselections = (fields, name) => fields.filter((field) => field.name.value === name).flatMap((field) => field.selectionSet?.selections ?? []);

/** A scenario's subgraphs, the world that they share, and the list in which they note each mutation field that they run. */
export function buildSubgraphs(scenario, apiSchema) {
  const subgraphs = Object.entries(scenario.subgraphs).map(([name, sdl]) => new Subgraph(name, sdl, scenario.unknownObjects?.[name]));
  const shared = { world: new World(subgraphs, apiSchema, scenario), mutations: [] };
  subgraphs.forEach((subgraph) => Object.assign(subgraph, shared));
  return { subgraphs, ...shared };
}

class Subgraph {
  requests = [];
  complaints = [];

  /** `unknownObjects` are those, such as `Product1`, that `_entities` answers with null. */
  constructor(name, sdl, unknownObjects = []) {
    Object.assign(this, { name, sdl, unknownObjects, directives: directiveReader(sdl) });
    const typeDefs = parse(sdl);
    const keyed = typeDefs.definitions.filter((node) => /^(Object|Interface)Type/.test(node.kind)).map((node) => node.name.value);
    const resolvers = Object.fromEntries(keyed.map((type) => [type, { __resolveReference: (representation) => this.#findEntity(representation) }]));
    this.schema = buildSubgraphSchema({ typeDefs, resolvers });
  }

  /** A type's name in the composed graph, where root types have their usual names. */
  sharedName(type) {
    if (type === this.schema.getQueryType()) return 'Query';
    return type === this.schema.getMutationType() ? 'Mutation' : type.name;
  }

  async answer({ query, variables, operationName }) {
    this.requests.push({ query, variables });
    const document = parse(query);
    const errors = validate(this.schema, document);
    const fieldResolver = (parent, args, _, info) => (info.parentType.name === '_Service' ? parent.sdl : this.#resolve(parent, args, info));
    const result = errors.length > 0 ? { errors } : await execute({ schema: this.schema, document, variableValues: variables, operationName, fieldResolver });
    if (!('data' in result)) this.#complain(`invalid request: ${result.errors[0].message}`);
    return JSON.parse(JSON.stringify(result));
  }

  #complain(message) {
    this.complaints.push(`${this.name}: ${message}`);
    return new Error(message);
  }

  #findEntity(representation) {
    const type = this.schema.getType(representation.__typename);
    const keys = this.directives(type, 'key').filter(({ resolvable }) => resolvable !== false).map(({ fields }) => fieldSet(fields));
    const usable = keys.filter((key) => key.some(({ name }) => representation[name.value] != null));
    const found = this.world.objectsOf(type.name).find((object) => usable.some((key) => this.#carries(representation, object, key)));
    if (!found) {
      this.#complain(`no resolvable key in ${JSON.stringify(representation)}`);
      return null;
    }
    if (this.unknownObjects.includes(`${found.type}${found.row}`)) return null;
    return { ...found, __typename: isInterfaceType(type) ? found.type : type.name, representation, provided: [] };
  }

  /** Whether `sent` holds the true value of each of the selections. */
  #carries(sent, object, selections) {
    return this.world.fieldsFor(object.type, selections).every((node) => {
      const name = node.name.value;
      if (name === '__typename') return this.world.membersOf(sent.__typename).includes(object.type);
      const declarations = this.world.declarationsOf(object.type, name);
      const { field } = declarations.find(({ subgraph }) => subgraph === this) ?? declarations[0];
      const same = (actual, expected) => {
        if (Array.isArray(expected)) return actual?.length === expected.length && expected.every((item, index) => same(actual[index], item));
        if (!isWorldObject(expected)) return isDeepStrictEqual(structuredClone(actual), expected);
        if (!actual || !this.world.membersOf(actual.__typename ?? expected.type).includes(expected.type)) return false;
        return this.#carries(actual, expected, node.selectionSet.selections);
      };
      return same(sent[name], this.world.read(object, name, getArgumentValues(field, node)));
    });
  }

  #resolve(parent, args, { parentType, fieldName, returnType }) {
    const object = parent ?? { type: this.sharedName(parentType), row: 0, provided: [] };
    const field = parentType.getFields()[fieldName];
    const coordinate = `${parentType.name}.${fieldName}`;
    const keys = this.directives(parentType, 'key').flatMap(({ fields }) => fieldSet(fields));
    const known = this.world.fieldsFor(object.type, [...object.provided, ...keys]);
    const isKnown = (name) => known.some((node) => node.name.value === name);

    if (!isKnown(fieldName)) {
      if (this.#isExternal(parentType, field)) return this.#complain(`asked for ${coordinate}, which is external and not provided here`);
      if (this.#isOverridden(object.type, fieldName)) return this.#complain(`asked for ${coordinate}, which is overridden`);
    }
    for (const required of this.directives(field, 'requires').map(({ fields }) => fieldSet(fields))) {
      const met = object.representation ? this.#carries(object.representation, object, required) : required.every(({ name }) => isKnown(name?.value));
      if (!met) return this.#complain(`${coordinate} requires ${required.map(print).join(' ').replace(/\s+/g, ' ')}, but got ${JSON.stringify(object.representation)}`);
    }
    if (object.type === 'Mutation') this.mutations.push(fieldName);

    const provided = [...subselections(known, fieldName), ...this.directives(field, 'provides').flatMap(({ fields }) => fieldSet(fields))];
    const named = getNamedType(returnType);
    const local = (value) => {
      if (Array.isArray(value)) return value.map(local);
      return isWorldObject(value) ? { ...value, provided, __typename: isObjectType(named) ? named.name : value.type } : value;
    };
    return local(this.world.read(object, fieldName, args, this.name));
  }

  #isExternal(type, field) {
    const block = [type.astNode, ...type.extensionASTNodes].find((node) => node?.fields?.includes(field.astNode));
    return [field, { astNode: block }].some((element) => this.directives(element, 'external').length > 0);
  }

  #isOverridden(type, name) {
    return this.world.declarationsOf(type, name).some(({ subgraph, field }) => subgraph.directives(field, 'override').some(({ from }) => from === this.name));
  }
}
