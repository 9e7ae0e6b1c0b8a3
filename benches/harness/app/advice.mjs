// Starts from no rules, pastes all that /inspect advises, and holds the outcome against the described config.
import { setTimeout as sleep } from 'node:timers/promises';
import { INSPECT_TOKEN } from '../gateways.mjs';
import { startApp } from './prepare.mjs';
import { DESCRIBED } from './settings.mjs';

export const REQUESTS = 30_000;
const CONNECTIONS = 32;
const MOST_ROUNDS = 4;
/** A check waits a little for purges before it reports. */
const LAST_CHECKS_MILLISECONDS = 500;

/** Each round starts cold, and sends the same requests. */
async function round(title, binaries, settings) {
  const { gateway, services, client, stop } = await startApp('nodestitch-inspected', binaries, settings);
  const before = await services.requests();
  await client.send({ connections: CONNECTIONS, requests: REQUESTS });
  await sleep(LAST_CHECKS_MILLISECONDS);
  const upstream = ((await services.requests()) - before) / REQUESTS;
  const response = await fetch(new URL('/inspect.json', gateway.url), { headers: { authorization: `Bearer ${INSPECT_TOKEN}` } });
  const { total, advice, verify } = await response.json();
  await stop();
  const cached = total.cached_parts / total.all_parts;
  return { title, cached, upstream, advice: advice.map(({ toml }) => toml), found: verify.checks.stale ?? 0, ...client.takeFaults() };
}

export async function followAdvice({ binaries }) {
  const rounds = [await round('No rules', binaries, {})];
  const advice = [];
  while (rounds.at(-1).advice.length > 0 && rounds.length <= MOST_ROUNDS) {
    console.error(rounds.at(-1).advice.join('\n'));
    advice.push(...rounds.at(-1).advice);
    rounds.push(await round(`Advice, round ${rounds.length}`, binaries, { advice }));
  }
  return [...rounds, await round('Data described', binaries, DESCRIBED)];
}
