// One workload on several gateways: start them, check that they agree, then measure.
import { deepStrictEqual } from 'node:assert';
import { startBare, startGateway } from './gateways.mjs';
import { measureInTurns } from './load.mjs';
import { post } from './services.mjs';

/** Reduces a global id and a service's id alike to `Type:key`. */
const sameSpelling = (key, value) => (key === 'id' ? Buffer.from(value, 'base64').toString().split(':').slice(-2).join(':') : value);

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
export async function prepare(workload, names, { binaries, services }) {
  const gateways = [];
  let expected;
  for (const name of names) {
    const gateway = name === 'bare' ? await startBare(binaries, expected[0].text) : await startGateway(name, binaries, services.list);
    const answers = await probe(gateway, workload, services);
    expected ??= answers;
    try {
      answers.forEach(({ data }, index) => deepStrictEqual(data, expected[index].data));
    } catch (difference) {
      throw new Error(`${name} and ${names[0]} return different data: ${difference.message.slice(0, 2000)}`);
    }
    if (gateway.caches) for (const request of workload.prime?.(gateway.productId) ?? []) await ask(gateway, request);
    gateways.push(gateway);
  }
  return { gateways, answerBytes: Buffer.byteLength(expected[0].text) };
}

export async function compare(workload, names, bench) {
  const { gateways, answerBytes } = await prepare(workload, names, bench);
  const measured = await measureInTurns(gateways.map((gateway) => ({ gateway, workload })), bench.services, bench);
  await Promise.all(gateways.map((gateway) => gateway.stop()));
  return { workload, answerBytes, byGateway: Object.fromEntries(names.map((name, index) => [name, measured[index]])) };
}
