// `init` on mixes of real servers: its config composes unedited, passes `check --live`, and answers.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { getNamedType, getNullableType, isAbstractType, isListType, isObjectType, isRequiredArgument } from 'graphql';
import { folderWith } from '../support/gateway.mjs';
import { startApollo, startGrapheneDjango, startPostGraphile, startPothos } from './support/frameworks.mjs';
import { startPython, startYoga } from './support/real-servers.mjs';
import { serveFolder, succeed } from './support/stitch.mjs';

/** To add a server, give its name and how to start it. A query field of it must give a list or a connection of nodes, with rows. */
const starters = {
  accounts: startYoga,
  library: (t) => startPython(t, 'library.py'),
  reviews: (t) => startPython(t, 'reviews.py'),
  legacy: (t) => startPython(t, 'reviews.py', '--global-id-scalar'),
  blog: startPostGraphile,
  people: startApollo,
  shop: startPothos,
  helpdesk: startGrapheneDjango,
};

const names = Object.keys(starters);
const pairs = names.flatMap((one, index) => names.slice(index).map((other) => [one, other]));
const mixes = [...names.map((name) => [name]), ...pairs, ...names.map((left) => names.filter((name) => name !== left)), names, names.toReversed()];

/** A query for the first node of each list or connection of nodes that needs no arguments. */
function listingsOf(schema) {
  const inner = (type, name) => isObjectType(type) && getNamedType(type.getFields()[name]?.type);
  const isNodeObject = (type) => isObjectType(type) && type.getInterfaces().some(({ name }) => name === 'Node');
  const isNode = (type) => (isAbstractType(type) ? schema.getPossibleTypes(type).every(isNodeObject) : isNodeObject(type));
  const identity = '__typename ... on Node { id }';
  const fields = Object.values(schema.getQueryType().getFields()).filter((field) => !field.args.some(isRequiredArgument));
  return fields.flatMap(({ name, type }) => {
    if (isListType(getNullableType(type)) && isNode(getNamedType(type))) {
      return { name, query: `{ page: ${name} { ${identity} } }`, first: (page) => page[0] };
    }
    if (isNode(inner(inner(getNamedType(type), 'edges'), 'node'))) {
      return { name, query: `{ page: ${name}(first: 1) { edges { node { ${identity} } } } }`, first: (page) => page.edges[0].node };
    }
    return [];
  });
}

test('init composes any mix', async (t) => {
  const urls = Object.fromEntries(await Promise.all(names.map(async (name) => [name, (await starters[name](t)).url])));
  for (const mix of mixes) {
    await t.test(mix.join(' + '), async (t) => {
      const folder = folderWith({});
      const services = mix.map((name, index) => `${mix.indexOf(name) === index ? name : `${name}-copy`}=${urls[name]}`);
      await succeed(['init', ...services], folder);
      assert.match((await succeed(['check', '--live'], folder)).stdout, /[1-9]\d* lookups? (and|or) links? finds? data/);

      const gateway = await serveFolder(t, folder);
      const listings = listingsOf(await gateway.printedSchema());
      assert.ok(listings.length >= mix.length, 'each server keeps its lists');
      const [ofOriginals, ofCopy] = [[], []];
      for (const { name, query, first } of listings) {
        const node = first((await gateway.data(query)).page);
        assert.deepEqual(await gateway.data('query ($id: ID!) { node(id: $id) { __typename id } }', { id: node.id }), { node });
        (name.startsWith(`${mix[0]}Copy`) ? ofCopy : ofOriginals).push(node.id);
      }
      if (mix[0] === mix[1]) {
        assert.equal(ofCopy.length, ofOriginals.length);
        assert.deepEqual(ofCopy.filter((id) => ofOriginals.includes(id)), [], "a copy's rows have ids of their own");
      }
    });
  }
});
