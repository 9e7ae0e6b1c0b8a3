// Writes subgraph schemas, and reads Federation's directives back from them.
import { parse, valueFromASTUntyped } from 'graphql';

const usualImports = ['@key', '@external', '@requires', '@provides', '@shareable', '@override', '@inaccessible', '@interfaceObject', '@extends', '@tag'];

/** A Federation 2 schema. Without this, a schema is Federation 1. */
export const v2 = (sdl, imports = usualImports, version = '2.9') =>
  `extend schema @link(url: "https://specs.apollo.dev/federation/v${version}", import: ${JSON.stringify(imports).replace(/"(name|as)":/g, '$1:')})\n${sdl}`;

const argumentsOf = (directive) => Object.fromEntries(directive.arguments.map(({ name, value }) => [name.value, valueFromASTUntyped(value)]));

const applications = (element, name) =>
  [element.astNode, ...(element.extensionASTNodes ?? [])]
    .flatMap((node) => node?.directives ?? [])
    .filter((directive) => directive.name.value === name)
    .map(argumentsOf);

/** Gives `(element, 'key')` the arguments of each `@key` on the element, whatever the schema's `@link` calls it. */
export function directiveReader(sdl) {
  const nodes = parse(sdl).definitions.filter(({ kind }) => kind.startsWith('Schema'));
  const link = applications({ extensionASTNodes: nodes }, 'link').find(({ url }) => url.includes('/federation/'));
  const localName = (name) => {
    if (!link) return name;
    const imported = link.import?.find((entry) => (entry.name ?? entry) === `@${name}`);
    return imported ? (imported.as?.slice(1) ?? name) : `${link.as ?? 'federation'}__${name}`;
  };
  return (element, name) => applications(element, localName(name));
}

const fieldSets = new Map();

/** The selections of a `fields:` argument. */
export function fieldSet(fields) {
  if (!fieldSets.has(fields)) fieldSets.set(fields, parse(`{${fields}}`).definitions[0].selectionSet.selections);
  return fieldSets.get(fields);
}
