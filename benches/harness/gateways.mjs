// How each gateway is configured and started: on loopback, with logs and telemetry off, otherwise as it ships.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { GLOBAL_IDS, SERVICE_IDS } from './ids.mjs';
import { peersFolder } from './install.mjs';
import { pasted } from './paste.mjs';
import { freePort, launch, scratchFile } from './processes.mjs';
import { post, stitchingSdl, subgraphSdl, supergraphSdl, withoutFederation } from './services.mjs';
import { BEARER, tokenTables } from './token.mjs';

export const INSPECT_TOKEN = 'benchmark';
const OWNS = { users: ['User'], products: ['Product'] };

function relaySection({ name, sdl, alsoOwns = [] }) {
  const owns = [...(OWNS[name] ?? []), ...alsoOwns];
  return `ids = "relay"\nowns = ${JSON.stringify(owns)}\nschema = "${scratchFile(`${name}.graphql`, withoutFederation(sdl))}"`;
}

const subgraphSection = (service) => `kind = "federation"\nschema = "${scratchFile(`${service.name}.graphql`, subgraphSdl(service))}"`;

const nodestitch = ({ cache = false, federation = false, tokens = false, inspects = false, metrics = false }) => ({ binaries, services, port, settings }) => {
  const section = federation ? subgraphSection : relaySection;
  const config = [
    `[server]\nlisten = "127.0.0.1:${port}"`,
    ...(inspects ? [`inspect = true\ninspect_token = "${INSPECT_TOKEN}"`] : []),
    `[telemetry]\nlog_level = "error"\nmetrics = ${metrics}`,
    ...(settings.connections ? [`[limits]\nconnections = ${settings.connections}`] : []),
    `[node]\nenabled = ${!federation}`,
    `[cache]\nenabled = ${cache}\nttl = "1h"`,
    ...(inspects ? [`verify = ${settings.verify ?? 0.01}`] : []),
    ...(settings.maxSize ? [`max_size = "${settings.maxSize}"`] : []),
    ...(settings.rules ? ['[cache.rules]', ...settings.rules] : []),
    ...services.flatMap((service) => [
      `[services.${service.name}]\nurl = "${service.url}"\n${section(service)}`,
      ...(settings.services?.[service.name] ?? []),
    ]),
    ...(tokens ? tokenTables(services) : []),
  ];
  const text = (settings.advice ?? []).reduce(pasted, config.join('\n\n'));
  return launch(binaries.nodestitch, ['serve', '--config', scratchFile('gateway.toml', text)]);
};

const hive = ({ isUsual = false }) => ({ binaries, services, port, settings }) => {
  const config = {
    http: { host: '127.0.0.1', port },
    log: { level: 'error' },
    laboratory: { enabled: false },
    supergraph: { source: 'file', path: scratchFile('supergraph.graphql', supergraphSdl(services)) },
    traffic_shaping: { all: { dedupe_enabled: false }, router: { dedupe: { enabled: false } } },
    ...(isUsual && { telemetry: { metrics: { exporters: [{ kind: 'prometheus' }] } } }),
    ...((isUsual || settings.signedIn) && { headers: { all: { request: [{ propagate: { named: 'authorization' } }] } } }),
  };
  return launch(binaries.hive, [], { ROUTER_CONFIG_FILE_PATH: scratchFile('router.json', JSON.stringify(config)) });
};

const graphqlTools = ({ cache }) => ({ services, port, settings: { signedIn } }) => {
  const entries = services.map((service) => [service.name, { url: service.url, sdl: stitchingSdl(service) }]);
  const config = scratchFile('stitching.json', JSON.stringify({ port, cache, signedIn, services: Object.fromEntries(entries) }));
  return launch(process.execPath, [join(peersFolder, 'graphql-tools.mjs'), config], { NODE_ENV: 'production' });
};

// `warmUp` multiplies the untimed load before the first round: a JIT compiler needs longer.
// The stale reads of a gateway that `mayBeStale` are reported, and do not fail the run.
// wrk sends a gateway's `authorization` with each request, and accepts gzip from one that `takesGzip`.
// A limit repeats another gateway's answer or calls, so it cannot run alone.
export const GATEWAYS = {
  nodestitch: { title: 'nodestitch', ...GLOBAL_IDS, launch: nodestitch({}) },
  'nodestitch-cache': { title: 'nodestitch, cache on', ...GLOBAL_IDS, launch: nodestitch({ cache: true }), caches: true },
  'nodestitch-described': { title: 'nodestitch, cache on, data described', ...GLOBAL_IDS, launch: nodestitch({ cache: true }), caches: true },
  'nodestitch-inspected': { title: 'the same, with `inspect` and `verify = 0.01`', ...GLOBAL_IDS, launch: nodestitch({ cache: true, inspects: true }), caches: true },
  'nodestitch-verified': { title: 'nodestitch, token verified', ...GLOBAL_IDS, launch: nodestitch({ cache: true, tokens: true }), caches: true, authorization: BEARER },
  'nodestitch-forwarded': { title: 'nodestitch, token only forwarded', ...GLOBAL_IDS, launch: nodestitch({ cache: true }), caches: true, authorization: BEARER },
  'nodestitch-entities': { title: 'nodestitch over `_entities`', ...SERVICE_IDS, launch: nodestitch({ federation: true }) },
  hive: { title: 'Hive Router', ...SERVICE_IDS, launch: hive({}) },
  'nodestitch-usual': { title: 'nodestitch, metrics and a token', ...GLOBAL_IDS, launch: nodestitch({ metrics: true }), authorization: BEARER },
  'nodestitch-gzip': { title: 'nodestitch, metrics, a token and gzip', ...GLOBAL_IDS, launch: nodestitch({ metrics: true }), authorization: BEARER, takesGzip: true },
  'hive-usual': { title: 'Hive Router, metrics, a token and gzip accepted', ...SERVICE_IDS, launch: hive({ isUsual: true }), authorization: BEARER, takesGzip: true },
  tools: { title: 'graphql-tools', ...SERVICE_IDS, launch: graphqlTools({ cache: false }), warmUp: 8 },
  'tools-cache': { title: "graphql-tools, Yoga's cache", ...SERVICE_IDS, launch: graphqlTools({ cache: true }), warmUp: 8, caches: true, mayBeStale: true },
  bare: { title: 'bare hyper', ...GLOBAL_IDS, isLimit: true },
  proxy: { title: 'a copying proxy', ...GLOBAL_IDS, isLimit: true },
};

/**
 * Starts a gateway in front of `services` and waits for its first answer. With `settings.signedIn` the peers forward
 * `authorization`, as nodestitch always does. The other settings add to nodestitch's config.
 */
export async function startGateway(name, binaries, services, settings = {}) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}/graphql`;
  const child = GATEWAYS[name].launch({ binaries, services, port, settings });
  const deadline = Date.now() + 120_000;
  while (!(await post(url, '{"query":"{ __typename }"}').catch(() => '')).includes('"Query"')) {
    if (!child.alive() || Date.now() > deadline) throw new Error(`${name} did not start:\n${child.output()}`);
    await sleep(50);
  }
  return { ...GATEWAYS[name], ...child, name, url };
}

/** Starts the server that answers everything with `answer`. */
export async function startBare(binaries, answer) {
  const child = launch(binaries.services, ['bare', scratchFile('answer.json', answer)]);
  return { ...GATEWAYS.bare, ...child, name: 'bare', url: `${(await child.report()).bare}/graphql` };
}
