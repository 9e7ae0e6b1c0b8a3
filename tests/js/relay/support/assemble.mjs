// A reader of `incrementalSpec=v0.2` that forgives nothing.
import assert from 'node:assert/strict';

/** Puts payloads together. It fails on an id that is not pending or never completes, and on a field that comes twice. */
export function assemble(sent) {
  const payloads = structuredClone(sent);
  const { data, errors = [] } = payloads[0];
  const [open, used, failedLabels] = [new Map(), new Set(), []];
  const at = (path) => path.reduce((value, step) => value?.[step], data);

  for (const [index, { pending = [], incremental = [], completed = [], hasNext = false, ...rest }] of payloads.entries()) {
    assert.equal(hasNext, index < payloads.length - 1);
    if (index > 0) assert.deepEqual(rest, {});
    for (const notice of pending) {
      assert.ok(typeof notice.id === 'string' && !used.has(notice.id), `id ${notice.id} is new`);
      used.add(notice.id);
      open.set(notice.id, notice);
    }
    for (const entry of incremental) {
      const target = at([...open.get(entry.id).path, ...(entry.subPath ?? [])]);
      target.push?.(...entry.items);
      // The start of a streamed list may be repeated, in the payload that announces that list.
      const isAnnounced = (list) => Array.isArray(list) && pending.some(({ path }) => at(path) === list);
      for (const [key, value] of Object.entries(entry.data ?? {})) {
        if (isAnnounced(target[key])) assert.deepEqual(value, target[key]);
        else assert.ok(!(key in target), `${key} comes once`);
        target[key] = value;
      }
      errors.push(...(entry.errors ?? []));
    }
    for (const { path } of pending) assert.ok(at(path), `${path} is there when it is announced`);
    for (const notice of completed) {
      if (notice.errors) failedLabels.push(open.get(notice.id).label);
      errors.push(...(notice.errors ?? []));
      assert.ok(open.delete(notice.id), `id ${notice.id} is pending`);
    }
  }
  assert.deepEqual([...open.values()], []);
  return { data, errors: summarize(errors), failedLabels };
}

export const summarize = (errors = []) => errors.map(({ path = [], message }) => `${path.join('.')}: ${message}`).sort();
