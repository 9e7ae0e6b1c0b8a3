// The services, and their schemas as each kind of gateway takes them.
import { requirePeer } from './install.mjs';
import { launch } from './processes.mjs';

export async function post(url, body) {
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body,
    signal: AbortSignal.timeout(60_000),
  });
  return response.text();
}

export async function startServices(binary, args = ['graph', '0']) {
  const child = launch(binary, args);
  const { control, ...urls } = await child.report();
  const list = [];
  for (const [name, url] of Object.entries(urls)) {
    const { data } = JSON.parse(await post(url, JSON.stringify({ query: '{ _service { sdl } }' })));
    list.push({ name, url, sdl: data._service.sdl });
  }
  const ask = async (method) => (await fetch(control, { method })).json();
  return { list, pid: child.pid, stop: child.stop, requests: () => ask('GET'), reset: () => ask('DELETE') };
}

function edit(sdl, visitor) {
  const { parse, print, visit } = requirePeer('graphql');
  return print(visit(parse(sdl), visitor));
}

const remove = () => null;

/** The schema of a service that has never heard of Federation. */
export const withoutFederation = (sdl) => edit(sdl, { SchemaExtension: remove, DirectiveDefinition: remove, Directive: remove });

/** Drops the named fields of `Query`, and `Query` itself if that empties it. */
function withoutRootFields(sdl, names) {
  return edit(sdl, {
    ObjectTypeDefinition(type) {
      if (type.name.value !== 'Query') return undefined;
      const fields = type.fields.filter(({ name }) => !names.includes(name.value));
      return fields.length > 0 ? { ...type, fields } : null;
    },
  });
}

// Other gateways cannot route `node(id:)`. The workloads ask it for products only, so it goes to that service.
const foreignNode = (name) => (name === 'products' ? [] : ['node']);

export const subgraphSdl = ({ name, sdl }) => withoutRootFields(sdl, ['nodes', ...foreignNode(name)]);

export const stitchingSdl = ({ name, sdl }) => withoutRootFields(withoutFederation(sdl), foreignNode(name));

export function supergraphSdl(services) {
  const { parse } = requirePeer('graphql');
  const subgraphs = services.map((service) => ({ name: service.name, url: service.url, typeDefs: parse(subgraphSdl(service)) }));
  const composed = requirePeer('@apollo/composition').composeServices(subgraphs);
  if (composed.errors) throw new Error(`the supergraph does not compose:\n${composed.errors.join('\n')}`);
  return composed.supergraphSdl;
}
