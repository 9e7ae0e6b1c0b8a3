import { setTimeout as sleep } from 'node:timers/promises';

/** Resolves with the first truthy result of `probe`. The limit only keeps a failing test from hanging. */
export async function until(probe) {
  for (let tries = 0; tries < 2000; tries++) {
    const found = await probe();
    if (found) return found;
    await sleep(10);
  }
  throw new Error(`never became true: ${probe}`);
}
