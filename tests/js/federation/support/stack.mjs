// Puts nodestitch in front of subgraphs.
import { buildSchema, isSpecifiedScalarType, lexicographicSortSchema, printType } from 'graphql';
import { folderWith, runCommand, startGateway } from '../../support/gateway.mjs';
import { composeWithApollo } from './references.mjs';
import { serve } from './server.mjs';
import { buildSubgraphs } from './subgraph.mjs';

export const PLAIN_ROUTER = '[node]\nenabled = false\n';

/** Serves each of `{ name, answer, settings }` and a gateway over them, until the test ends. */
export async function startStack(t, services, extraConfig = '') {
  const sections = [];
  const urls = {};
  for (const service of services) {
    const { url, stop } = await serve((body) => service.answer(body));
    t.after(stop);
    urls[service.name] = url;
    sections.push(`[services.${service.name}]\nurl = "${url}"\n${service.settings ?? 'kind = "federation"'}\n`);
  }
  const gateway = await startGateway([...sections, extraConfig].join('\n'));
  t.after(gateway.stop);
  return { ...gateway, urls };
}

/** A gateway over a scenario's subgraphs, where `settings` holds more config for each of them. */
export async function startScenario(t, scenario, extraConfig = '') {
  const { subgraphs } = buildSubgraphs(scenario, composeWithApollo(scenario.subgraphs).apiSchema);
  for (const subgraph of subgraphs) subgraph.settings = `kind = "federation"\n${scenario.settings?.[subgraph.name] ?? ''}`;
  const gateway = await startStack(t, subgraphs, extraConfig);
  /** Empties and returns the subgraphs' `requests` or `complaints`. */
  const take = (list) => subgraphs.flatMap((subgraph) => subgraph[list].splice(0));
  take('requests');
  return { ...gateway, take };
}

/** Runs a command on subgraphs `{ name: sdl }` that are read from files. */
export function runOnFiles(command, sdls, extraConfig = PLAIN_ROUTER) {
  const sections = Object.keys(sdls).map((name) => `[services.${name}]\nurl = "http://127.0.0.1:0/graphql"\nkind = "federation"\nschema = "${name}.graphql"\n`);
  const files = Object.fromEntries(Object.entries(sdls).map(([name, sdl]) => [`${name}.graphql`, sdl]));
  return runCommand([command], folderWith({ 'gateway.toml': [...sections, extraConfig].join('\n'), ...files }));
}

/** A schema's types as text, in an order that does not depend on who composed it. */
export function printTypes(schema) {
  const sorted = lexicographicSortSchema(typeof schema === 'string' ? buildSchema(schema) : schema);
  const types = Object.values(sorted.getTypeMap()).filter((type) => !type.name.startsWith('__') && !isSpecifiedScalarType(type));
  return types.map(printType).join('\n');
}
