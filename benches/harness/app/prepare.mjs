// Sets gateways up for the app workload. Each has services of its own, since another's writes would bypass its cache.
import { startGateway } from '../gateways.mjs';
import { assertEqualData, sameSpelling } from '../ids.mjs';
import { percentile, warmUpSeconds } from '../load.mjs';
import { cpuSeconds, scratchFile } from '../processes.mjs';
import { startServices } from '../services.mjs';
import { Client } from './client.mjs';
import { settingsFor } from './settings.mjs';
import { newShop } from './shop.mjs';

const PROBES = 200;
/** A cache is warm after some number of requests, however fast they come. The time limit is for slow gateways. */
const CACHE_WARM_UP = { requests: 50_000, runLengths: 12 };

async function measure({ gateway, services, client, connections }, seconds) {
  const spent = async () => ({ upstream: await services.requests(), gateway: cpuSeconds(gateway.pid), services: cpuSeconds(services.pid) });
  const latencies = [];
  let succeeded = 0;
  const before = await spent();
  await client.send({ connections, seconds }, (answer) => {
    latencies.push(answer.milliseconds);
    if (answer.succeeded) succeeded += 1;
  });
  if (!gateway.alive()) throw new Error(`${gateway.name} ended under load:\n${gateway.output()}`);
  const after = await spent();
  const [gatewayCpu, servicesCpu] = [after.gateway - before.gateway, after.services - before.services];
  latencies.sort((a, b) => a - b);
  // The first run's faults include those of the probes and the warm-up.
  return {
    ...client.takeFaults(),
    succeeded,
    sent: latencies.length,
    perCpuSecond: succeeded / (gatewayCpu + servicesCpu),
    gatewayCpu,
    servicesCpu,
    upstream: after.upstream - before.upstream,
    p50: percentile(latencies, 0.5),
    p99: percentile(latencies, 0.99),
  };
}

export async function startApp(name, binaries, settings) {
  const shop = newShop();
  const services = await startServices(binaries.services, ['app', scratchFile('shop.json', JSON.stringify(shop))]);
  const gateway = await startGateway(name, binaries, services.list, settings);
  return { gateway, services, client: new Client(gateway, shop), stop: () => Promise.all([gateway.stop(), services.stop()]) };
}

async function startEntrant(name, { connections }, binaries) {
  const { gateway, services, client, stop } = await startApp(name, binaries, settingsFor(name));
  const probes = [];
  await client.send({ connections: 1, requests: PROBES }, ({ text, succeeded }) => {
    if (!succeeded) throw new Error(`${name} answered ${text.slice(0, 1000)}`);
    probes.push({ text, data: JSON.parse(text, sameSpelling).data });
  });
  const warmUpLimits = (seconds) =>
    gateway.caches
      ? { requests: CACHE_WARM_UP.requests, seconds: seconds * CACHE_WARM_UP.runLengths }
      : { seconds: warmUpSeconds(gateway, seconds) };
  return {
    gateway,
    probes,
    warmUp: (seconds) => client.send({ connections, ...warmUpLimits(seconds) }),
    load: (seconds) => measure({ gateway, services, client, connections }, seconds),
    stop,
  };
}

/** Starts the named gateways, and fails unless all give equal data for the first requests. */
export async function prepareApp(workload, names, { binaries }) {
  const entrants = [];
  for (const name of names) entrants.push(await startEntrant(name, workload, binaries));
  const [{ probes: expected }] = entrants;
  // A cache that mutations do not fully purge is measured all the same, and its stale reads are counted.
  for (const { gateway, probes } of entrants.filter((entrant) => !entrant.gateway.mayBeStale)) {
    assertEqualData(probes, expected, `${gateway.name} and ${names[0]}`);
  }
  return { entrants, answerBytes: expected.reduce((sum, { text }) => sum + Buffer.byteLength(text), 0) / expected.length };
}
