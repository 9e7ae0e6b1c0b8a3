// How nodestitch's cost grows when one dimension of the work grows tenfold.
import { ask } from './compare.mjs';
import { startGateway } from './gateways.mjs';
import { measureInTurns, median, wrkEntrant } from './load.mjs';
import { fineCpuSeconds, peakMebibytes } from './processes.mjs';
import { FIRST_TIME, JOIN } from './workloads.mjs';

const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');

function wideQuery(branches) {
  const branch = (index) => `p${index}: products(first: 1, skip: ${index}) { id name inStock reviews { rating author { name } } }`;
  return `query Wide { UNIQUE: __typename ${lines(branches, branch)} }`;
}

/** Adds node types that two services share and that refer to each other. No query selects them. */
function withMoreTypes(services, count) {
  const added = {
    products: (index) => `type Part${index} implements Node { id: ID! name: String! weight: Int next: Part${(index + 1) % count} product: Product }`,
    inventory: (index) => `type Part${index} implements Node { id: ID! stock: Int! bin: String }`,
  };
  return services.map((service) => ({
    ...service,
    sdl: service.name in added ? `${service.sdl}\n${lines(count, added[service.name])}` : service.sdl,
    alsoOwns: service.name === 'products' ? lines(count, (index) => `Part${index}`).split('\n') : [],
  }));
}

/** After this many responses that nobody asks for again, the cache stores no more of them. */
const STORED_ON_TRUST = 4_096;

/** Small answers would use up that trust during the runs and large ones would not, so the two would differ in more than size. */
async function stopStoringResponses(gateway) {
  for (let visit = 0; visit < STORED_ON_TRUST; visit++) await ask(gateway, { query: JOIN, variables: { first: 1, visit } });
}

const TYPES = [300, 3_000];
const UNDER_LOAD = [
  { title: 'List length, rows of the join', sizes: [100, 1_000], request: (first) => ({ query: JOIN, variables: { first } }) },
  { title: 'Query size, branches of a first-time query', sizes: [10, 100], request: (branches) => ({ query: wideQuery(branches) }) },
  {
    title: 'Schema size, node types: a first-time query',
    sizes: TYPES,
    request: () => ({ query: FIRST_TIME, variables: { first: 2 } }),
    grow: withMoreTypes,
  },
  {
    title: 'Cached parts, two for each row of the join',
    sizes: [100, 1_000],
    // The operation has no such variable, but it is in the response's key. So each response is built from parts.
    request: (first) => ({ query: JOIN, variables: { first, visit: 'UNIQUE' } }),
    name: 'nodestitch-cache',
    settings: { maxSize: '16MiB' },
    prime: stopStoringResponses,
  },
];

async function underLoad({ title, sizes, request, grow = (services) => services, name = 'nodestitch', settings, prime }, bench) {
  const entrants = [];
  for (const size of sizes) {
    const gateway = await startGateway(name, bench.binaries, grow(bench.services.list, size), settings);
    await prime?.(gateway);
    await ask(gateway, request(size));
    entrants.push(wrkEntrant(gateway, { connections: 4, requests: () => [request(size)] }, bench.services));
  }
  const measured = await measureInTurns(entrants, bench);
  return { title, sizes, costs: measured.map(({ perCpuSecond, memory, failed }) => ({ milliseconds: 1000 / perCpuSecond, memory, failed })) };
}

async function startUp({ binaries, services, rounds }) {
  const costs = [];
  for (const size of TYPES) {
    const starts = [];
    for (let round = 0; round < rounds; round++) {
      const gateway = await startGateway('nodestitch', binaries, withMoreTypes(services.list, size));
      starts.push({ milliseconds: fineCpuSeconds(gateway.pid) * 1000, memory: peakMebibytes(gateway.pid) });
      await gateway.stop();
    }
    const middle = (key) => median(starts.map((start) => start[key]));
    costs.push({ milliseconds: middle('milliseconds'), memory: middle('memory'), failed: 0 });
  }
  return { title: 'Schema size, node types: starting', sizes: TYPES, costs };
}

export async function measureScaling(bench) {
  const rows = [];
  for (const dimension of UNDER_LOAD) rows.push(await underLoad(dimension, bench));
  return [...rows, await startUp(bench)];
}
