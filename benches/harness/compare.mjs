// One workload on several gateways: start them, check that they agree, then measure.
import { prepareApp } from './app/prepare.mjs';
import { startBare, startGateway } from './gateways.mjs';
import { assertEqualData, sameSpelling } from './ids.mjs';
import { startLimit } from './limit.mjs';
import { measureInTurns, wrkEntrant } from './load.mjs';
import { post, startServices } from './services.mjs';

export async function ask(gateway, request) {
  const text = await post(gateway.url, JSON.stringify(request));
  const { data, errors } = JSON.parse(text, sameSpelling);
  if (errors || !data || Object.values(data).includes(null)) throw new Error(`${gateway.name} answered ${text.slice(0, 1000)}`);
  return { text, data };
}

/** Asks twice by default, so that a cache's answer is checked too. */
async function probe(gateway, workload, services) {
  const requests = workload.probes?.(gateway.productId) ?? workload.requests(gateway.productId).slice(0, 10).flatMap((one) => [one, one]);
  await services.reset();
  const answers = [];
  for (const request of requests) answers.push(await ask(gateway, request));
  return answers;
}

/** Starts the named gateways afresh, so peak memory is this workload's, and fails unless all give equal data. */
async function prepareForWrk(workload, names, { binaries, services: prompt }) {
  const services = workload.delay ? await startServices(binaries.services, ['graph', String(workload.delay)]) : prompt;
  const entrants = [];
  let expected;
  for (const name of names) {
    // Its answer is the services' own, so there is nothing to compare.
    if (name === 'proxy') {
      entrants.push(wrkEntrant(await startLimit(workload, binaries, services.list), workload, services));
      continue;
    }
    const gateway = name === 'bare' ? await startBare(binaries, expected[0].text) : await startGateway(name, binaries, services.list, workload.settings);
    const answers = await probe(gateway, workload, services);
    expected ??= answers;
    assertEqualData(answers, expected, `${name} and ${names[0]}`);
    if (gateway.caches) for (const request of workload.prime?.(gateway.productId) ?? []) await ask(gateway, request);
    entrants.push(wrkEntrant(gateway, workload, services));
  }
  return { entrants, answerBytes: Buffer.byteLength(expected[0].text) };
}

export const prepare = (workload, names, bench) => (workload.isApp ? prepareApp : prepareForWrk)(workload, names, bench);

export async function compare(workload, names, bench) {
  const { entrants, answerBytes } = await prepare(workload, names, bench);
  const measured = await measureInTurns(entrants, bench);
  return { workload, answerBytes, byGateway: Object.fromEntries(names.map((name, index) => [name, measured[index]])) };
}
