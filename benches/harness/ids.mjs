// How gateways spell ids, and comparing answers whatever the spelling.
import { deepStrictEqual } from 'node:assert';

const OWNERS = { User: 'users', Product: 'products', Review: 'reviews' };
const base64 = (text) => Buffer.from(text).toString('base64');
const spelling = (id) => ({ id, productId: (key) => id('Product', key) });

export const SERVICE_IDS = spelling((type, key) => base64(`${type}:${key}`));
export const GLOBAL_IDS = spelling((type, key) => base64(`${OWNERS[type]}:${type}:${key}`));

/** Reduces a global id and a service's id alike to `Type:key`. */
export const nodeName = (id) => Buffer.from(id, 'base64').toString().split(':').slice(-2).join(':');

/** A reviver for `JSON.parse`. */
export const sameSpelling = (key, value) => (key === 'id' || key === 'deletedId' ? nodeName(value) : value);

export function assertEqualData(answers, expected, who) {
  try {
    answers.forEach(({ data }, index) => deepStrictEqual(data, expected[index].data));
  } catch (difference) {
    throw new Error(`${who} return different data: ${difference.message.slice(0, 2000)}`, { cause: difference });
  }
}
