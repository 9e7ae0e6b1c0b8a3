// The results as Markdown, and the targets they are held to.
import { availableParallelism, cpus, totalmem } from 'node:os';
import { REQUESTS } from './app/advice.mjs';
import { GATEWAYS } from './gateways.mjs';
import { HIVE_VERSION, requirePeer } from './install.mjs';
import { QUERIES, WATCHERS } from './live.mjs';

const UNCACHED = ['node', 'join', 'deep', 'first-time', 'mix'];
const SPEED_TARGETS = [
  ...UNCACHED.flatMap((workload) => [
    { workload, ours: 'nodestitch', peer: 'hive', atLeast: 2 },
    { workload, ours: 'nodestitch', peer: 'tools', atLeast: 12 },
  ]),
  { workload: 'hit', ours: 'nodestitch-cache', peer: 'bare', atLeast: 0.9 },
  { workload: 'hit', ours: 'nodestitch-cache', peer: 'tools-cache', atLeast: 10 },
  { workload: 'mix', ours: 'nodestitch-cache', peer: 'hive', atLeast: 3 },
  { workload: 'app', ours: 'nodestitch-described', peer: 'hive', atLeast: 3 },
  { workload: 'usual', ours: 'nodestitch-usual', peer: 'nodestitch', atLeast: 0.85 },
  { workload: 'usual', ours: 'nodestitch-gzip', peer: 'hive-usual', atLeast: 1 },
].map((target) => ({ ...target, measure: 'speed', of: (result) => result.perCpuSecond }));
const MISS_TARGETS = ['miss-node', 'miss-join']
  .map((workload) => ({ workload, ours: 'nodestitch-cache', peer: 'nodestitch', atMost: 1.25, allMisses: true }))
  .map((target) => ({ ...target, measure: 'CPU time', of: (result) => 1 / result.perCpuSecond }));
const TOKEN_TARGETS = ['nodestitch-forwarded', 'nodestitch-cache']
  .map((peer) => ({ workload: 'hit-token', ours: 'nodestitch-verified', peer, atMost: 1.15 }))
  .map((target) => ({ ...target, measure: 'CPU time', of: (result) => 1 / result.perCpuSecond }));
const MEMORY_TARGETS = UNCACHED
  .map((workload) => ({ workload, ours: 'nodestitch', peer: 'hive', atMost: 0.6 }))
  .map((target) => ({ ...target, measure: 'peak memory', of: (result) => result.memory }));
const GROWTH_AT_MOST = 12;
const LIVE_TARGETS = { mebibytes: 500, p99: 250 };

const number = (value, digits = 0) => value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
const row = (cells) => `| ${cells.join(' | ')} |`;
const table = (header, rows) => [row(header), `|${'---|'.repeat(header.length)}`, ...rows.map(row)].join('\n');
const verdict = (met) => (met ? 'met' : '**missed**');

function setting({ seconds, rounds }) {
  const { dependencies } = requirePeer('./package.json');
  return [
    `${cpus()[0].model}, ${availableParallelism()} cores, ${number(totalmem() / 2 ** 30)} GiB, shared by gateway, services and wrk.`,
    `Hive Router ${HIVE_VERSION} with fat LTO and one codegen unit; @graphql-tools/stitch ${dependencies['@graphql-tools/stitch']}`,
    `on Yoga ${dependencies['graphql-yoga']} and Node.js ${process.versions.node}.`,
    `Medians of ${rounds} interleaved runs of ${seconds} s. The stale reads of \`mix\` are a lower bound.`,
  ].join('\n');
}

const SPEED = [
  ['Requests per CPU-second', (result) => number(result.perCpuSecond)],
  ['Range', (result) => `${number(result.lowest)}–${number(result.highest)}`],
];
const LATENCY_AND_MEMORY = [
  ['p50 ms', (result) => number(result.p50, 1)],
  ['p99 ms', (result) => number(result.p99, 1)],
  ['Peak MiB', (result) => number(result.memory, 1)],
];
const FAILED = ['Failed', (result) => number(result.failed)];
const STALE = ['Stale reads', (result) => number(result.stale)];
const COLUMNS = [...SPEED, ...LATENCY_AND_MEMORY, ['Upstream requests each', (result) => number(result.upstream, 2)], FAILED];
const APP_COLUMNS = [
  ...SPEED,
  ['CPU ms each, gateway + services', (result) => `${number(result.gatewayMilliseconds, 2)} + ${number(result.servicesMilliseconds, 2)}`],
  ...LATENCY_AND_MEMORY,
  ['Upstream requests each, first → last run', ({ upstreamByRun }) => `${number(upstreamByRun[0], 2)} → ${number(upstreamByRun.at(-1), 2)}`],
  FAILED,
  STALE,
  ['Leaks', (result) => number(result.leaked)],
];

function columnsOf(workload) {
  if (workload.isApp) return APP_COLUMNS;
  return workload.mode === 'stale' ? [...COLUMNS, STALE] : COLUMNS;
}

function comparison([name, { workload, answerBytes, byGateway }]) {
  const columns = columnsOf(workload);
  const rows = Object.entries(byGateway).map(([gateway, result]) => [GATEWAYS[gateway].title, ...columns.map(([, cell]) => cell(result))]);
  const facts = [`Workload \`${name}\`: ${number(answerBytes / 1000, 1)} kB an answer, ${workload.connections} connections.`];
  if (workload.isApp) facts.push('CPU time is that of gateway and services together.');
  return `### ${workload.title}\n\n${facts.join(' ')}\n\n${table(['Gateway', ...columns.map(([title]) => title)], rows)}`;
}

/** A row for each target whose two gateways were measured. */
function targetRows(comparisons) {
  return [...SPEED_TARGETS, ...MISS_TARGETS, ...TOKEN_TARGETS, ...MEMORY_TARGETS].flatMap(({ workload, ours, peer, measure, of, atLeast, atMost, allMisses }) => {
    const { [ours]: our, [peer]: their } = comparisons[workload]?.byGateway ?? {};
    if (!our || !their) return [];
    const ratio = of(our) / of(their);
    const target = atLeast ? `≥ ${atLeast}×` : `≤ ${atMost}×`;
    let result = verdict(atLeast ? ratio >= atLeast : ratio <= atMost);
    if (allMisses && our.upstream < their.upstream) result = '**void**: some reads hit';
    if (our.failed + their.failed > 0) result = '**void**: failed requests';
    if (our.stale > 0) result = `${verdict(false)}: stale reads`;
    if (our.leaked > 0) result = `${verdict(false)}: leaks`;
    return [[`\`${workload}\`, ${measure}`, GATEWAYS[ours].title, GATEWAYS[peer].title, target, `${number(ratio, 2)}×`, result]];
  });
}

function scalingRow({ title, sizes, costs: [small, large] }) {
  const growth = (key) => large[key] / small[key];
  const cells = (key, digits) => [`${number(small[key], digits)} → ${number(large[key], digits)}`, `${number(growth(key), 1)}×`];
  const met = Math.max(growth('milliseconds'), growth('memory')) <= GROWTH_AT_MOST;
  const result = small.failed + large.failed > 0 ? '**void**: failed requests' : verdict(met);
  return [title, sizes.map((size) => number(size)).join(' → '), ...cells('milliseconds', 2), ...cells('memory', 1), result];
}

function adviceSection(rounds) {
  const header = ['Config', 'Parts from the cache', 'Upstream requests each', 'Stale reads', 'Found by verify', 'Leaks', 'Pieces of advice'];
  const cells = ({ title, cached, upstream, stale, found, leaked, advice }) =>
    [title, `${number(cached * 100, 1)}%`, number(upstream, 2), number(stale), number(found), number(leaked), number(advice.length)];
  return `### Following the advice\n\nWorkload \`advice\`: ${number(REQUESTS)} requests of \`app\` for each row, from a cold cache.\n\n${table(header, rounds.map(cells))}`;
}

function liveSection(rows) {
  const header = ['Over', 'Watchers of a write', 'p50 ms', 'p99 ms', 'Fetches for a write', 'With one watcher a query', 'Peak MiB', 'KiB a watcher', 'Result'];
  const cells = ({ transport, watchers, p50, p99, fetches, fetchesAlone, memory, kibibytesEach }) => [
    ...[transport, number(watchers), number(p50, 1), number(p99, 1), number(fetches, 2), number(fetchesAlone, 2), number(memory, 1), number(kibibytesEach, 1)],
    verdict(memory < LIVE_TARGETS.mebibytes && p99 <= LIVE_TARGETS.p99 && fetches <= fetchesAlone),
  ];
  const targets = `under ${LIVE_TARGETS.mebibytes} MiB, a p99 of at most ${LIVE_TARGETS.p99} ms,\nand no more fetches than with one watcher of each query`;
  return `### Live queries\n\nWorkload \`live\`: ${number(WATCHERS)} watchers of ${QUERIES} queries. The targets are ${targets}.\n\n${table(header, rows.map(cells))}`;
}

export function report({ comparisons, scaling, advice, live }, options) {
  const sections = [setting(options), ...Object.entries(comparisons).map(comparison)];
  const targets = targetRows(comparisons);
  if (targets.length > 0) sections.push('### Targets', table(['Work', 'Gateway', 'Against', 'Target', 'Measured', 'Result'], targets));
  if (scaling.length > 0) {
    const header = ['Dimension', 'Size', 'CPU ms each', 'Growth', 'Peak MiB', 'Growth', `At most ${GROWTH_AT_MOST}×`];
    sections.push('### Ten times the work', table(header, scaling.map(scalingRow)));
  }
  if (advice.length > 0) sections.push(adviceSection(advice));
  if (live.length > 0) sections.push(liveSection(live));
  return sections.join('\n\n');
}
