// The disturbances, one after another. After each, the gateway must come back by itself.
import { setTimeout as sleep } from 'node:timers/promises';
import { SERVICE_TIMEOUT_SECONDS } from './system.mjs';

const RECOVERY_SECONDS = 15;

export class Faults {
  counts = { kills: 0, freezes: 0, edits: 0, hangUps: 0 };
  #disturbedUntil = -Infinity;
  #unreadKey = 1_000_000;

  constructor(system, fail) {
    Object.assign(this, { system, fail });
  }

  disturbedSince = (time) => time <= this.#disturbedUntil;

  async run(traffic, isOver) {
    const { services } = this.system;
    const steps = [
      (service) => this.#outage(traffic, () => this.#restart(service)),
      () => this.#editConfig(),
      (service) => this.#outage(traffic, () => this.#freeze(service)),
      () => this.#hangUp(),
      // A reload that cannot introspect one service must leave the gateway serving.
      (service) => this.#outage(traffic, () => this.#restart(service, () => this.#hangUp())),
    ];
    // Five steps and three services: in time each step meets each service.
    for (let turn = 0; ; turn++) {
      await sleep(1500);
      if (isOver()) return;
      await steps[turn % steps.length](services[turn % services.length]);
    }
  }

  async #outage(traffic, cause) {
    this.#disturbedUntil = Infinity;
    await cause();
    // A product that nobody has read yet cannot come from the cache, so it takes all three services.
    for (const instance of this.system.gateways.keys()) {
      await this.#eventually('no recovery after an outage', () => traffic.readNode({ instance }, this.#unreadKey++));
    }
    this.#disturbedUntil = performance.now();
  }

  async #restart(service, whileDown) {
    this.counts.kills++;
    await service.kill();
    whileDown?.();
    await sleep(500);
    await service.start();
  }

  /** The service keeps its sockets open and says nothing, for longer than its timeout. */
  async #freeze(service) {
    this.counts.freezes++;
    service.freeze();
    await sleep(SERVICE_TIMEOUT_SECONDS * 1000 + 500);
    service.thaw();
  }

  #editConfig() {
    this.counts.edits++;
    return this.#eventually('a changed config was not loaded', this.system.editConfig());
  }

  #hangUp() {
    this.counts.hangUps++;
    this.system.hangUp();
  }

  async #eventually(failure, holds) {
    const deadline = performance.now() + RECOVERY_SECONDS * 1000;
    while (!(await holds())) {
      if (performance.now() > deadline) return this.fail(failure, `waited ${RECOVERY_SECONDS} s`);
      await sleep(100);
    }
  }
}
