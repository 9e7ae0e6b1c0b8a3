// Puts gateways under load with wrk, and measures what that costs them.
import { fileURLToPath } from 'node:url';
import { cpuSeconds, launch, peakMebibytes, scratchFile } from './processes.mjs';

const SCRIPT = fileURLToPath(new URL('load.lua', import.meta.url));
/** How long the last answers may take. What is still unanswered then has failed. */
const GRACE_SECONDS = 20;
let runs = 0;

export const median = (values) => {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
};

export const percentile = (sorted, share) => sorted[Math.floor((sorted.length - 1) * share)];

/** Returns a function that keeps `gateway` under `workload` for some seconds and measures it. */
function loadFor(gateway, workload, services) {
  const bodies = workload.requests(gateway.productId).map((request) => JSON.stringify(request));
  const file = scratchFile('requests', bodies.join('\n'));
  return async (seconds) => {
    const before = { upstream: await services.requests(), cpu: cpuSeconds(gateway.pid) };
    const wrk = launch('wrk', [
      ...['--threads', 1, '--connections', workload.connections, '--script', SCRIPT],
      ...['--duration', Math.ceil(seconds) + GRACE_SECONDS, '--timeout', GRACE_SECONDS],
      ...(gateway.authorization ? ['--header', `Authorization: ${gateway.authorization}`] : []),
      ...(gateway.takesGzip ? ['--header', 'Accept-Encoding: gzip'] : []),
      ...[gateway.url, '--', file, seconds, ++runs, workload.mode ?? 'plain'],
    ]);
    await wrk.closed;
    if (!gateway.alive()) throw new Error(`${gateway.name} ended under load:\n${gateway.output()}`);
    const cpu = cpuSeconds(gateway.pid) - before.cpu;
    const line = /^\{"succeeded".*/m.exec(wrk.output());
    if (!line) throw new Error(`wrk failed:\n${wrk.output()}`);
    const counts = JSON.parse(line[0]);
    if (counts.failed > 0) console.error(`${gateway.name}: ${counts.failed} failed, first: ${counts.firstFailure || 'no answer'}`);
    const upstream = (await services.requests()) - before.upstream;
    return { ...counts, sent: counts.succeeded + counts.failed, perCpuSecond: counts.succeeded / cpu, upstream };
  };
}

export const warmUpSeconds = (gateway, secondsOfRun) => Math.min(secondsOfRun / 2, 1) * (gateway.warmUp ?? 1);

/** An entrant is a gateway that is ready to be measured: `{ gateway, warmUp(seconds), load(seconds), stop() }`. */
export function wrkEntrant(gateway, workload, services) {
  const load = loadFor(gateway, workload, services);
  return { gateway, load, warmUp: (seconds) => load(warmUpSeconds(gateway, seconds) * (workload.warmUp ?? 1)), stop: gateway.stop };
}

function summarise(gateway, rounds) {
  const all = (key) => rounds.map((round) => round[key] ?? 0);
  const sum = (key) => all(key).reduce((a, b) => a + b);
  return {
    perCpuSecond: median(all('perCpuSecond')),
    lowest: Math.min(...all('perCpuSecond')),
    highest: Math.max(...all('perCpuSecond')),
    p50: median(all('p50')),
    p99: median(all('p99')),
    memory: peakMebibytes(gateway.pid),
    upstream: sum('upstream') / sum('sent'),
    upstreamByRun: rounds.map(({ upstream, sent }) => upstream / sent),
    gatewayMilliseconds: (1000 * sum('gatewayCpu')) / sum('sent'),
    servicesMilliseconds: (1000 * sum('servicesCpu')) / sum('sent'),
    failed: sum('failed'),
    stale: sum('stale'),
    leaked: sum('leaked'),
  };
}

/** Measures the entrants, then stops them. They take turns, so that a noisy moment hits all alike. */
export async function measureInTurns(entrants, { seconds, rounds }) {
  const turns = entrants.map((entrant) => ({ ...entrant, measured: [] }));
  for (const { warmUp } of turns) await warmUp(seconds);
  for (let round = 0; round < rounds; round++) {
    for (const { load, measured } of round % 2 === 0 ? turns : turns.toReversed()) measured.push(await load(seconds));
  }
  const results = turns.map(({ gateway, measured }) => summarise(gateway, measured));
  await Promise.all(turns.map(({ stop }) => stop()));
  return results;
}
