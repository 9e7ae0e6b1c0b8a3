// The soak that scripts/soak runs.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Faults } from './faults.mjs';
import { startSystem } from './system.mjs';
import { HANG_SECONDS, Traffic } from './traffic.mjs';
import { panics, trend, unexercised } from './verdict.mjs';

const CLIENTS = 24;
/** For each instance. */
const SLACK = { mebibytes: 8, descriptors: 4 * CLIENTS };
/** Time for the last fault to pass and its requests to end. */
const OVERTIME_SECONDS = 60;

function readOptions() {
  try {
    const option = (value) => ({ type: 'string', default: value });
    const { values } = parseArgs({ options: { seconds: option('300'), rate: option('300'), instances: option('2') } });
    const [seconds, rate, instances] = [values.seconds, values.rate, values.instances].map(Number);
    if (seconds >= 10 && rate >= 10 && [1, 2].includes(instances)) return { seconds, rate, instances };
  } catch (error) {
    console.error(error.message);
  }
  console.error('usage: scripts/soak [--seconds 300] [--rate 300] [--instances 2]');
  console.error('rate: requests a second at most; it and seconds are at least 10. instances: 1, or 2 with redis-server');
  process.exit(2);
}

const { seconds, rate, instances } = readOptions();
// Exiting is what stops the child processes.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

const failures = new Map();
const fail = (kind, detail) => failures.set(kind, { detail, ...failures.get(kind), times: (failures.get(kind)?.times ?? 0) + 1 });

const system = await startSystem(instances);
const log = (lines) => system.gateways.flatMap((gateway) => gateway.log.slice(-lines));
const faults = new Faults(system, fail);
const traffic = new Traffic(system.gateways.map(({ url }) => url), fail, faults.disturbedSince);
const samples = [];
const end = performance.now() + seconds * 1000;
const isOver = () => performance.now() > end;

async function client() {
  while (!isOver()) await Promise.all([traffic.step(), sleep((2 * Math.random() * CLIENTS * 1000) / rate)]);
}

async function watchGateway() {
  while (!isOver()) {
    samples.push(system.usage());
    await sleep(250);
  }
}

try {
  const work = Promise.all([watchGateway(), faults.run(traffic, isOver), ...Array.from({ length: CLIENTS }, client)]);
  await Promise.race([work, sleep((seconds + OVERTIME_SECONDS) * 1000).then(() => fail('hanging request', 'the run did not end'))]);
} catch (error) {
  // The gateway's last words may still be in the pipe.
  await sleep(200);
  fail('the gateway or a service ended', `${error.message}\n${log(10).join('\n')}`);
}

const counts = { ...traffic.counts, ...faults.counts };
const [memory, descriptors] = ['mebibytes', 'descriptors'].map((key) => trend(samples.map((sample) => sample[key]), instances * SLACK[key]));
const panicLines = panics(log(Infinity));
const memoryText = `${memory.early?.toFixed(1)} MiB early, ${memory.late?.toFixed(1)} MiB late`;
const descriptorsText = `${descriptors.early} early, ${descriptors.late} late`;
for (const line of panicLines) fail('panic', line);
if (memory.grows) fail('growing memory', memoryText);
if (descriptors.grows) fail('growing number of open files', descriptorsText);
for (const what of unexercised(counts)) fail('the run proves too little', `there was no ${what}`);

console.log(`${failures.size === 0 ? 'passed' : 'FAILED'}: ${seconds} s, ${CLIENTS} clients, ${instances === 1 ? 'one instance' : 'two instances'}
requests    ${counts.reads} reads (${counts.hits} cache hits, ${counts.partHits} with cached parts), ${counts.writes} writes, ${counts.degraded} with errors during outages
faults      ${counts.kills} kills, ${counts.freezes} freezes, ${counts.edits} config changes, ${counts.hangUps} SIGHUPs
found       ${panicLines.length} panics, ${counts.stale} stale reads, ${counts.leaks} values of another caller, ${counts.hanging} requests unanswered after ${HANG_SECONDS} s (slowest: ${Math.round(traffic.slowestMilliseconds)} ms)
memory      ${memoryText}
open files  ${descriptorsText}`);
for (const [kind, { times, detail }] of failures) console.log(`${kind} (${times}), first: ${detail}`);
process.stdout.write('', () => process.exit(failures.size === 0 ? 0 : 1));
