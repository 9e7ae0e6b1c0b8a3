// Every value that each field has had, and when. It says whether a read may show a value.
import { fieldValue, isPerCaller } from './shop.mjs';

const FROM_THE_START = { sentAt: -Infinity, answeredAt: -Infinity };

export class Ledger {
  #shop;
  /** By node, then by field: [{ value, write }], oldest first. */
  #histories = new Map();
  #lastWriteOfNode = new Map();

  constructor(shop) {
    this.#shop = shop;
  }

  /** A field that is not here yet was never written, so the rows still hold its first value. */
  #history(node, field, caller) {
    if (!this.#histories.has(node)) this.#histories.set(node, new Map());
    const fields = this.#histories.get(node);
    const name = isPerCaller(field) ? `${field} ${caller}` : field;
    if (!fields.has(name)) fields.set(name, [{ value: fieldValue(this.#shop, node, field, caller), write: FROM_THE_START }]);
    return fields.get(name);
  }

  /** Records a write and calls `send`. Writes of one node go one at a time, so their order is known. */
  write({ caller, changes, apply }, send) {
    const write = { sentAt: Infinity, answeredAt: Infinity };
    const before = changes.map(([node, field]) => ({ node, field, history: this.#history(node, field, caller) }));
    apply();
    for (const { node, field, history } of before) history.push({ value: fieldValue(this.#shop, node, field, caller), write });

    const answered = Promise.allSettled(changes.map(([node]) => this.#lastWriteOfNode.get(node))).then(async () => {
      write.sentAt = performance.now();
      const answer = await send();
      write.answeredAt = performance.now();
      return answer;
    });
    for (const [node] of changes) this.#lastWriteOfNode.set(node, answered);
    return answered;
  }

  /** Gives 'fresh', 'stale' if a write had replaced `value` before the read was sent, or 'never held'. */
  judge(node, field, value, { caller, sentAt }) {
    const history = this.#history(node, field, caller);
    let replaced = false;
    for (let index = history.length - 1; index >= 0; index--) {
      const { value: held, write } = history[index];
      if (held === value && write.sentAt < Infinity) return replaced ? 'stale' : 'fresh';
      if (write.answeredAt < sentAt) replaced = true;
    }
    return 'never held';
  }
}
