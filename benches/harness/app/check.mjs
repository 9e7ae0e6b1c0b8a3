// Holds each field of an answer against the ledger.
import { nodeName } from '../ids.mjs';
import { isPerCaller, pageValue } from './shop.mjs';

const namesById = new Map();

/** Remembers names, since decoding each id would take cores from the gateway. */
function nameOf(object) {
  if (typeof object?.id !== 'string') return null;
  if (!namesById.has(object.id)) namesById.set(object.id, nodeName(object.id));
  return namesById.get(object.id);
}

const isObject = (value) => typeof value === 'object' && value !== null;

function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

/** Returns what is wrong with an answer, as [{ kind, detail }]. The kinds are 'failed', 'stale' and 'leaked'. */
export function faultsOf({ caller, roots = {} }, { status, text, sentAt }, ledger) {
  const body = status === 200 ? parse(text) : null;
  if (!body?.data || body.errors) return [{ kind: 'failed', detail: `${status} ${text.slice(0, 300)}` }];

  const faults = [];
  const read = { caller, sentAt };

  function blame(verdict, node, field, value) {
    const foreign = isPerCaller(field) && value !== null ? 'leaked' : 'failed';
    faults.push({ kind: verdict === 'stale' ? 'stale' : foreign, detail: `user ${caller} got ${value} for ${field} of ${node}` });
  }

  function checkField(node, field, answered) {
    let value = answered;
    if (isObject(answered)) {
      const members = answered.edges?.map((edge) => edge?.node);
      value = members ? pageValue(answered.totalCount, members.map(nameOf)) : nameOf(answered);
      (members ?? [answered]).forEach(checkNode);
    }
    const verdict = ledger.judge(node, field, value, read);
    if (verdict !== 'fresh') blame(verdict, node, field, value);
  }

  function checkNode(object) {
    const node = nameOf(object);
    if (node === null) return;
    for (const field in object) {
      if (field !== 'id' && field !== '__typename') checkField(node, field, object[field]);
    }
  }

  for (const [field, value] of Object.entries(body.data)) {
    const expected = roots[field];
    if (value === null) blame('never held', 'the root', field, value);
    else if (expected?.startsWith('Category:')) checkField(expected, field, value);
    else if (expected && nameOf(value) !== expected) blame('never held', 'the root', field, nameOf(value));
    else checkNode(value);
  }
  return faults;
}
