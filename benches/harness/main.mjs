// The command line of benches/run.
import { parseArgs } from 'node:util';
import { followAdvice } from './app/advice.mjs';
import { compare, prepare } from './compare.mjs';
import { GATEWAYS } from './gateways.mjs';
import { install } from './install.mjs';
import { measureLive } from './live.mjs';
import { report } from './report.mjs';
import { measureScaling } from './scaling.mjs';
import { startServices } from './services.mjs';
import { WORKLOADS } from './workloads.mjs';

const ALL_WORKLOADS = [...Object.keys(WORKLOADS), 'scaling', 'advice', 'live'];
const USAGE = `Measures nodestitch beside other gateways. Markdown goes to standard output.
Needs Linux, wrk, cargo and Node.js 20. Peers are installed in \${XDG_CACHE_HOME:-~/.cache}/nodestitch-bench.

benches/run [options]
  --workloads A,B   ${ALL_WORKLOADS.join(', ')} (default: all)
  --gateways A,B    ${Object.keys(GATEWAYS).join(', ')} (default: all)
  --seconds N       length of one run (default: 2, or 30 with --hold)
  --rounds N        runs of each gateway (default: 5)
  --hold WORKLOAD   for a profiler: print the pid of one gateway (the workload's first, or as
                    --gateways says), then keep it under load

GATEWAY_BINARY and BENCH_SERVICES_BINARY name binaries to use in place of building them.
Exits with 1 if gateways disagree, a request fails, a caller sees another's value, or a read is stale (Yoga's
cache aside), but not for a missed target.`;

function choice(text, known) {
  const chosen = text?.split(',') ?? known;
  const unknown = chosen.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`"${unknown}" is not one of ${known.join(', ')}`);
  return chosen;
}

function readOptions() {
  const strings = ['workloads', 'gateways', 'seconds', 'rounds', 'hold'].map((name) => [name, { type: 'string' }]);
  const { values } = parseArgs({ options: { ...Object.fromEntries(strings), help: { type: 'boolean', short: 'h' } } });
  const seconds = Number(values.seconds ?? (values.hold ? 30 : 2));
  const rounds = Number(values.rounds ?? 5);
  if (!(seconds > 0)) throw new Error('--seconds takes a positive number');
  if (!(Number.isInteger(rounds) && rounds > 0)) throw new Error('--rounds takes a positive whole number');
  const gateways = choice(values.gateways, Object.keys(GATEWAYS));
  const workloads = values.hold ? choice(values.hold, Object.keys(WORKLOADS)) : choice(values.workloads, ALL_WORKLOADS);
  const jobs = workloads
    .map((name) => ({ name, gateways: (WORKLOADS[name]?.gateways ?? ['nodestitch']).filter((gateway) => gateways.includes(gateway)) }))
    .filter((job) => job.gateways.some((gateway) => !GATEWAYS[gateway].isLimit));
  if (jobs.length === 0) throw new Error('none of these gateways runs any of these workloads');
  return { help: values.help, hold: values.hold, seconds, rounds, jobs: values.hold ? [{ ...jobs[0], gateways: [jobs[0].gateways[0]] }] : jobs };
}

const isSound = (gateway, { failed, stale, leaked }) => !failed && !leaked && (!stale || GATEWAYS[gateway].mayBeStale);

async function hold({ name, gateways: names }, bench) {
  const [{ gateway, load }] = (await prepare(WORKLOADS[name], names, bench)).entrants;
  console.log(gateway.pid);
  const result = await load(bench.seconds);
  const { succeeded, failed, stale, perCpuSecond } = result;
  console.error(`${gateway.name}: ${succeeded} requests, ${Math.round(perCpuSecond)} per CPU-second, ${failed} failed, ${stale} stale`);
  return isSound(gateway.name, result);
}

async function measure(jobs, bench) {
  const comparisons = {};
  let [scaling, advice, live] = [[], [], []];
  for (const { name, gateways } of jobs) {
    console.error(`${name}: ${gateways.join(', ')}`);
    if (name === 'scaling') scaling = await measureScaling(bench);
    else if (name === 'advice') advice = await followAdvice(bench);
    else if (name === 'live') live = await measureLive(bench);
    else comparisons[name] = await compare(WORKLOADS[name], gateways, bench);
  }
  console.log(report({ comparisons, scaling, advice, live }, bench));
  const results = Object.values(comparisons).flatMap(({ byGateway }) => Object.entries(byGateway));
  // Only the config that following the advice ends in must be right.
  if (advice.length > 0) results.push(['nodestitch-inspected', advice.at(-2)]);
  return results.every(([gateway, result]) => isSound(gateway, result)) && scaling.every(({ costs }) => costs.every(({ failed }) => failed === 0));
}

async function main() {
  const options = readOptions();
  if (options.help) {
    console.log(USAGE);
    return true;
  }
  const binaries = install(options.jobs.flatMap((job) => job.gateways));
  const bench = { ...options, binaries, services: await startServices(binaries.services) };
  return options.hold ? hold(options.jobs[0], bench) : measure(options.jobs, bench);
}

// Exiting is what stops the child processes.
const sound = await main().catch((error) => console.error(`benches/run: ${error.message}`));
process.stdout.write('', () => process.exit(sound ? 0 : 1));
