// The results as Markdown, and the targets they are held to.
import { availableParallelism, cpus, totalmem } from 'node:os';
import { GATEWAYS } from './gateways.mjs';
import { HIVE_VERSION, requirePeer } from './install.mjs';

const UNCACHED = ['node', 'join', 'deep', 'first-time', 'mix'];
const SPEED_TARGETS = [
  ...UNCACHED.flatMap((workload) => [
    { workload, ours: 'nodestitch', peer: 'hive', atLeast: 1.5 },
    { workload, ours: 'nodestitch', peer: 'tools', atLeast: 12 },
  ]),
  { workload: 'hit', ours: 'nodestitch-cache', peer: 'bare', atLeast: 0.7 },
  { workload: 'hit', ours: 'nodestitch-cache', peer: 'tools-cache', atLeast: 10 },
  { workload: 'mix', ours: 'nodestitch-cache', peer: 'hive', atLeast: 3 },
];
const MEMORY_TARGETS = UNCACHED.map((workload) => ({ workload, ours: 'nodestitch', peer: 'hive', atMost: 1 }));
const GROWTH_AT_MOST = 12;

const number = (value, digits = 0) => value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
const row = (cells) => `| ${cells.join(' | ')} |`;
const table = (header, rows) => [row(header), `|${'---|'.repeat(header.length)}`, ...rows.map(row)].join('\n');
const verdict = (met) => (met ? 'met' : '**missed**');

function setting({ seconds, rounds }) {
  const { dependencies } = requirePeer('./package.json');
  return [
    `${cpus()[0].model}, ${availableParallelism()} cores, ${number(totalmem() / 2 ** 30)} GiB, shared by gateway, services and wrk.`,
    `Hive Router ${HIVE_VERSION} as \`cargo install\` builds it (no LTO); @graphql-tools/stitch ${dependencies['@graphql-tools/stitch']}`,
    `on Yoga ${dependencies['graphql-yoga']} and Node.js ${process.versions.node}.`,
    `Medians of ${rounds} interleaved runs of ${seconds} s. Stale reads are a lower bound.`,
  ].join('\n');
}

function comparison([name, { workload, answerBytes, byGateway }]) {
  const header = ['Gateway', 'Requests per CPU-second', 'Range', 'p50 ms', 'p99 ms', 'Peak MiB', 'Upstream requests each', 'Failed'];
  const ifStale = (cell) => (workload.countsStaleReads ? [cell] : []);
  const rows = Object.entries(byGateway).map(([gateway, result]) => [
    GATEWAYS[gateway].title,
    number(result.perCpuSecond),
    `${number(result.lowest)}–${number(result.highest)}`,
    number(result.p50, 1),
    number(result.p99, 1),
    number(result.memory, 1),
    number(result.upstream, 2),
    number(result.failed),
    ...ifStale(number(result.stale)),
  ]);
  const facts = `Workload \`${name}\`: ${number(answerBytes / 1000, 1)} kB an answer, ${workload.connections} connections.`;
  return `### ${workload.title}\n\n${facts}\n\n${table([...header, ...ifStale('Stale reads')], rows)}`;
}

/** A row for each target whose two gateways were measured. */
function targetRows(comparisons) {
  return [...SPEED_TARGETS, ...MEMORY_TARGETS].flatMap(({ workload, ours, peer, atLeast, atMost }) => {
    const { [ours]: our, [peer]: their } = comparisons[workload]?.byGateway ?? {};
    if (!our || !their) return [];
    const [measure, target, ratio] = atLeast
      ? ['speed', `≥ ${atLeast}×`, our.perCpuSecond / their.perCpuSecond]
      : ['peak memory', `≤ ${atMost}×`, our.memory / their.memory];
    let result = verdict(atLeast ? ratio >= atLeast : ratio <= atMost);
    if (our.failed + their.failed > 0) result = '**void**: failed requests';
    if (our.stale > 0) result = `${verdict(false)}: stale reads`;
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

export function report(comparisons, scaling, options) {
  const sections = [setting(options), ...Object.entries(comparisons).map(comparison)];
  const targets = targetRows(comparisons);
  if (targets.length > 0) sections.push('### Targets', table(['Work', 'Gateway', 'Against', 'Target', 'Measured', 'Result'], targets));
  if (scaling.length > 0) {
    const header = ['Dimension', 'Size', 'CPU ms each', 'Growth', 'Peak MiB', 'Growth', `At most ${GROWTH_AT_MOST}×`];
    sections.push('### Ten times the work, cache off', table(header, scaling.map(scalingRow)));
  }
  return sections.join('\n\n');
}
