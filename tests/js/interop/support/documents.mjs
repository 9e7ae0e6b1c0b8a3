// Random documents for a schema, and random slips in them.
import {
  doTypesOverlap, getNamedType, getNullableType, isCompositeType, isEnumType, isInputObjectType, isLeafType, isListType,
  isNonNullType, isRequiredArgument, isRequiredInputField, Kind, parse, parseType, parseValue, print, visit,
} from 'graphql';

const LITERALS = {
  Int: ['1', '-2147483648'],
  Float: ['1', '1.5e3'],
  String: ['"a"', '"b"'],
  Boolean: ['true', 'false'],
  ID: ['"a"', '12345678901234567890'],
};
const ANY_VALUE = ['null', '1', '2147483648', '1.0', '"a"', '"SMALL"', 'true', 'SMALL', 'HUGE', '[]', '[1]', '[null]', '[[1], 2]', '{}', '{ a: 1, a: 2 }', '$v0', '[$v1]', '{ a: $v0 }'];

/** Writes documents that break no rule, unless fields that share one of the `aliases` cannot merge. */
export function documentWriter(schema, { below, chance, pick }, { aliases, argumentShare = 0.4 } = {}) {
  const composites = Object.values(schema.getTypeMap()).filter((type) => isCompositeType(type) && !type.name.startsWith('__'));
  const some = (most, make) => Array.from({ length: 1 + below(most) }, make);
  let fragments, variables, used, keys;

  function variable(type, hasDefault, needsValue = isNonNullType(type)) {
    const nullable = getNullableType(type);
    const forms = [`${nullable}!`, `${nullable} = ${value(nullable, 2, true, true)}`];
    const definition = pick(needsValue && !hasDefault ? forms : [...forms, `${nullable}`]);
    if (!variables.includes(definition)) variables.push(definition);
    used.add(variables.indexOf(definition));
    return `$v${variables.indexOf(definition)}`;
  }

  function value(type, depth, isConstant, needsValue = isNonNullType(type), hasDefault = false) {
    const nullable = getNullableType(type);
    if (!isConstant && chance(0.25)) return variable(type, hasDefault, needsValue);
    if (!needsValue && (chance(0.1) || depth > 3)) return 'null';
    if (isListType(nullable)) {
      if (chance(0.2)) return value(getNamedType(type), depth + 1, true, true);
      return `[${depth > 3 ? '' : some(2, () => value(nullable.ofType, depth + 1, isConstant))}]`;
    }
    if (isEnumType(nullable)) return pick(nullable.getValues()).name;
    if (isInputObjectType(nullable)) {
      const all = Object.values(nullable.getFields());
      const given = nullable.isOneOf ? [pick(all)] : all.filter((field) => isRequiredInputField(field) || chance(0.3));
      const entry = ({ name, type, defaultValue }) => `${name}: ${value(type, depth + 1, isConstant, nullable.isOneOf || isNonNullType(type), defaultValue !== undefined)}`;
      return `{ ${given.map(entry)} }`;
    }
    if (LITERALS[nullable.name] || chance(0.5)) return pick(LITERALS[nullable.name] ?? ['1', 'FREE']);
    return `{ a: [${isConstant ? 1 : variable(schema.getType('Int'))}], b: { a: null } }`;
  }

  function argumentsOf({ args }, isConstant = false) {
    const given = args.filter((argument) => isRequiredArgument(argument) || chance(argumentShare));
    if (chance(0.5)) given.reverse();
    const written = given.map(({ name, type, defaultValue }) => `${name}: ${value(type, 0, isConstant, undefined, defaultValue !== undefined)}`);
    return given.length ? `(${written})` : '';
  }

  function directives(location) {
    const allowed = schema.getDirectives().filter((directive) => directive.locations.includes(location) && chance(0.06));
    const repeated = allowed.flatMap((directive) => (directive.isRepeatable && chance(0.5) ? [directive, directive] : [directive]));
    return repeated.map((directive) => `@${directive.name}${argumentsOf(directive, location === 'VARIABLE_DEFINITION')}`).join(' ');
  }

  function field(type, depth, isPlain = false) {
    const choices = Object.values(type.getFields?.() ?? {}).filter((it) => depth > 0 || isLeafType(getNamedType(it.type)));
    const alias = aliases ? pick(aliases) : `k${keys++}`;
    if (!choices.length || (!isPlain && chance(0.05))) return `${chance(0.3) ? `${alias}:` : ''} __typename`;
    const chosen = pick(choices);
    const inner = isLeafType(getNamedType(chosen.type)) ? '' : selections(getNamedType(chosen.type), depth - 1);
    return `${aliases && chance(0.5) ? '' : `${alias}:`} ${chosen.name}${argumentsOf(chosen)} ${isPlain ? '' : directives('FIELD')} ${inner}`;
  }

  /** Gives what `write` does, and the variables that it used. */
  function tracked(write) {
    const outer = used;
    used = new Set();
    const found = { text: write(), uses: used };
    used = outer;
    return found;
  }

  function spread(on, depth) {
    let fragment = fragments.find((known) => known.on === on && chance(0.6));
    if (!fragment) {
      const body = tracked(() => `${directives('FRAGMENT_DEFINITION')} ${selections(on, depth, true)}`);
      fragment = { ...body, on, name: `F${fragments.length}` };
      fragments.push(fragment);
    }
    fragment.uses.forEach((index) => used.add(index));
    return `...${fragment.name} ${directives('FRAGMENT_SPREAD')}`;
  }

  function selections(type, depth, isInFragment = false) {
    const selection = () => {
      if (chance(isInFragment ? 0.85 : 0.45)) return field(type, depth);
      const on = pick(composites.filter((other) => doTypesOverlap(schema, type, other)));
      if (chance(0.4)) return spread(on, depth);
      return `... ${on === type && chance(0.5) ? '' : `on ${on}`} ${directives('INLINE_FRAGMENT')} ${selections(on, depth, true)}`;
    };
    return `{ ${some(isInFragment ? 2 : 3, selection).join(' ')} }`;
  }

  function operation(name) {
    const kind = pick(['query', 'query', 'query', 'mutation', 'subscription']);
    const root = schema.getRootType(kind);
    const body = () => (kind === 'subscription' ? `{ ${field(root, 2, true)} }` : selections(root, 2));
    const { text, uses } = tracked(() => `${directives(kind.toUpperCase())} ${body()}`);
    const definitions = [...uses].map((index) => `$v${index}: ${variables[index]} ${directives('VARIABLE_DEFINITION')}`);
    return `${kind} ${name}${definitions.length ? `(${definitions})` : ''} ${text}`;
  }

  return () => {
    [fragments, variables, keys] = [[], [], 0];
    const operations = (chance(0.25) ? ['A', 'B'] : [pick(['A', ''])]).map(operation);
    return [...operations, ...fragments.map(({ name, on, text }) => `fragment ${name} on ${on} ${text}`)].join('\n');
  };
}

/** Changes one thing in a document. The result parses, and may or may not be valid. */
export function withSlip(schema, { pick, chance }, text) {
  const document = parse(text, { noLocation: true });
  const nodes = new Map();
  visit(document, {
    enter(node) {
      if (!nodes.has(node.kind)) nodes.set(node.kind, []);
      nodes.get(node.kind).push(node);
    },
  });
  const named = (value) => ({ kind: Kind.NAME, value });
  const another = (node) => pick(nodes.get(node.kind));
  const anyType = () => pick([...Object.keys(schema.getTypeMap()), 'Unknown']);
  const anyValue = () => parseValue(pick(ANY_VALUE));
  const dropOrRepeat = (key) => (node) => {
    const [items, item] = [node[key], pick(node[key])];
    return { ...node, [key]: chance(0.5) ? items.filter((other) => other !== item) : [...items, item] };
  };
  const rename = (node) => ({ ...node, name: chance(0.8) ? another(node).name : named('unknown') });
  const revalue = (node) => ({ ...node, value: chance(0.7) ? anyValue() : another(node).value });
  const direct = (node) => {
    const [{ directives }] = parse(`query ${pick(['@skip(if: true)', '@include', '@deprecated', '@once', '@tag(name: "a")', '@unknown'])} { a }`).definitions;
    return { ...node, directives: [...node.directives, ...directives] };
  };
  const slips = {
    [Kind.DOCUMENT]: [dropOrRepeat('definitions')],
    [Kind.OPERATION_DEFINITION]: [dropOrRepeat('variableDefinitions'), direct, (node) => ({ ...node, name: undefined }), (node) => ({ ...node, operation: pick(['query', 'mutation', 'subscription']) })],
    [Kind.VARIABLE_DEFINITION]: [
      direct,
      (node) => ({ ...node, defaultValue: chance(0.5) ? undefined : anyValue() }),
      (node) => ({ ...node, type: parseType(pick([`[${print(node.type)}]`, print(node.type).replace(/!$/, ''), print(node.type).replace('!', ''), print(node.type).replace(/\w+/, '$&!')])) }),
    ],
    [Kind.VARIABLE]: [rename],
    [Kind.NAMED_TYPE]: [(node) => ({ ...node, name: named(anyType()) }), rename],
    [Kind.SELECTION_SET]: [dropOrRepeat('selections'), (node) => ({ ...node, selections: [...node.selections, pick(another(node).selections)] })],
    [Kind.FIELD]: [rename, direct, dropOrRepeat('arguments'), (node) => ({ ...node, alias: another(node).alias }), (node) => ({ ...node, selectionSet: another(node).selectionSet })],
    [Kind.ARGUMENT]: [rename, revalue, revalue],
    [Kind.OBJECT]: [dropOrRepeat('fields'), (node) => ({ ...node, fields: [...node.fields, ...another(node).fields] })],
    [Kind.OBJECT_FIELD]: [rename, revalue, revalue],
    [Kind.LIST]: [(node) => ({ ...node, values: [...node.values, anyValue()] })],
    [Kind.DIRECTIVE]: [rename, dropOrRepeat('arguments')],
    [Kind.FRAGMENT_SPREAD]: [rename, direct],
    [Kind.INLINE_FRAGMENT]: [direct],
    [Kind.FRAGMENT_DEFINITION]: [rename, direct],
  };
  for (;;) {
    const kind = pick(Object.keys(slips).filter((it) => nodes.has(it)));
    const target = pick(nodes.get(kind));
    try {
      const changed = print(visit(document, { leave: (node) => (node === target ? pick(slips[kind])(node) : undefined) }));
      parse(changed);
      return changed;
    } catch {
      // An empty selection, say. Another slip will do.
    }
  }
}
