// Sends the app's traffic to one gateway and checks every answer. wrk cannot, as it does not say which request an answer belongs to.
import { Agent, request as httpRequest } from 'node:http';
import { range } from '../random.mjs';
import { faultsOf } from './check.mjs';
import { Ledger } from './ledger.mjs';
import { trafficFor } from './traffic.mjs';

const TIMEOUT_MILLISECONDS = 20_000;

const noFaults = () => ({ failed: 0, stale: 0, leaked: 0 });

/** Never rejects: a request without an answer has the status 0. */
function post(url, agent, { caller, query, variables }) {
  const headers = { 'content-type': 'application/json', authorization: `Bearer ${caller}` };
  const sentAt = performance.now();
  return new Promise((resolve) => {
    const finish = (status, text) => resolve({ status, text, sentAt, milliseconds: performance.now() - sentAt });
    const fail = (error) => finish(0, error.message);
    const request = httpRequest(url, { method: 'POST', agent, headers }, (response) => {
      const chunks = [];
      response.on('data', (chunk) => chunks.push(chunk));
      response.on('end', () => finish(response.statusCode, Buffer.concat(chunks).toString()));
      response.on('error', fail);
    });
    request.on('timeout', () => request.destroy(new Error('no answer')));
    request.on('error', fail);
    request.end(JSON.stringify({ query, variables }));
  });
}

export class Client {
  #faults = noFaults();
  #reportedKinds = new Set();
  #gateway;
  #url;
  #ledger;
  #nextRequest;

  /** `shop` must hold the same rows as the gateway's services. */
  constructor(gateway, shop) {
    this.#gateway = gateway;
    this.#url = new URL(gateway.url);
    this.#ledger = new Ledger(shop);
    this.#nextRequest = trafficFor(shop, gateway.id);
  }

  async #exchange(agent) {
    const request = this.#nextRequest();
    const send = () => post(this.#url, agent, request);
    const answer = await (request.changes ? this.#ledger.write(request, send) : send());
    const detailsByKind = new Map(faultsOf(request, answer, this.#ledger).map(({ kind, detail }) => [kind, detail]));
    for (const [kind, detail] of detailsByKind) {
      this.#faults[kind] += 1;
      if (!this.#reportedKinds.has(kind)) console.error(`${this.#gateway.name}: first ${kind}: ${detail}`);
      this.#reportedKinds.add(kind);
    }
    return { ...answer, succeeded: !detailsByKind.has('failed') };
  }

  /** How many answers had each kind of fault since the last call. */
  takeFaults() {
    const faults = this.#faults;
    this.#faults = noFaults();
    return faults;
  }

  /** Sends until either limit is reached, and waits for the last answers. */
  async send({ connections, seconds = Infinity, requests = Infinity }, onAnswer = () => {}) {
    // New connections each time, because a gateway may close idle ones while others take their turns.
    const agent = new Agent({ keepAlive: true, timeout: TIMEOUT_MILLISECONDS });
    const deadline = performance.now() + seconds * 1000;
    let sent = 0;
    const keepSending = async () => {
      while (sent < requests && performance.now() < deadline) {
        sent += 1;
        onAnswer(await this.#exchange(agent));
      }
    };
    await Promise.all(range(connections).map(keepSending));
    agent.destroy();
  }
}
