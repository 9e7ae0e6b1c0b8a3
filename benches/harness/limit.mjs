// The limit for an uncached workload: a proxy that makes the upstream calls which nodestitch was seen to make.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { GATEWAYS, startGateway } from './gateways.mjs';
import { launch, scratchFile } from './processes.mjs';
import { post } from './services.mjs';

/** Long enough for all the calls of a round to arrive before the first is answered. */
const HOLD_MILLISECONDS = 100;

/** Gives the calls for the workload's first request, in the rounds that they were made in. */
async function recordCalls(workload, binaries, services) {
  const rounds = [];
  let open = 0;
  const recorder = createServer(async (request, response) => {
    const call = { url: services.find(({ name }) => request.url === `/${name}`).url, body: await text(request) };
    if (open++ === 0) rounds.push([]);
    rounds.at(-1).push(call);
    const [answer] = await Promise.all([post(call.url, call.body), sleep(HOLD_MILLISECONDS)]);
    open -= 1;
    response.setHeader('content-type', 'application/json').end(answer);
  });
  await once(recorder.listen(0, '127.0.0.1'), 'listening');
  const recorded = services.map((service) => ({ ...service, url: `http://127.0.0.1:${recorder.address().port}/${service.name}` }));
  const gateway = await startGateway('nodestitch', binaries, recorded);
  await post(gateway.url, JSON.stringify(workload.requests(gateway.productId)[0]));
  await gateway.stop();
  recorder.close();
  return rounds;
}

export async function startLimit(workload, binaries, services) {
  const child = launch(binaries.services, ['proxy', scratchFile('calls.json', JSON.stringify(await recordCalls(workload, binaries, services)))]);
  return { ...GATEWAYS.proxy, ...child, name: 'proxy', url: `${(await child.report()).proxy}/graphql` };
}
