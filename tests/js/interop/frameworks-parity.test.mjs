// Each of the four frameworks answers through the gateway as it does when it is asked directly.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { expiredToken } from './servers/blog/server.mjs';
import { startFrameworks, takeRequestCounts } from './support/frameworks.mjs';
import { recipeConfig } from './support/recipes.mjs';
import { base64 } from './support/service.mjs';
import { stitch } from './support/stitch.mjs';

// A double holds neither.
const BIG = '9007199254740993';
const FRACTION = '0.12345678901234567890123';

const annotate = (note) => `annotatePurchase(input: { id: "${base64('Purchase:1')}", note: "${note}" }) { purchase { note } }`;
const comment = (body) => `deskCreateComment(input: { ticketId: "${base64('Ticket:1')}", body: "${body}" }) { comment { body } }`;

// `write` fails for an empty text. Root fields get aliases, since the helpdesk's have other names in the gateway.
const FRAMEWORKS = {
  blog: {
    echo: 'blogEcho',
    types: { big: 'BigInt', loose: 'JSON', reading: 'ReadingInput' },
    write: (text) => `updatePostById(input: { id: 2, postPatch: { title: "${text || 'Tides'}" } }) { post { title } }`,
    secrets: 'allPosts { nodes { secret } }',
    expiredToken,
  },
  people: {
    echo: 'peopleEcho',
    types: { big: 'BigInt', loose: 'JSON', reading: 'PeopleReading' },
    write: (text) => `renameUser(id: 2, name: "${text}") { name }`,
    secrets: 'users { name secret }',
    retryAfter: '7',
  },
  shop: {
    echo: 'shopEcho',
    types: { big: 'BigInt', loose: 'JSON', reading: 'ShopReading' },
    write: annotate,
    secrets: 'orders { edges { node { note secret } } }',
    retryAfter: '7',
  },
  helpdesk: {
    echo: 'deskEcho',
    types: { big: 'DeskBigInt', loose: 'DeskGenericScalar', reading: 'DeskReading' },
    write: comment,
    secrets: 'deskAllTickets { edges { node { subject secret } } }',
    retryAfter: '7',
  },
};

const withoutPrefixes = (query) => query.replace(/\bdesk([A-Z])/g, (_, letter) => letter.toLowerCase()).replace(/\bDesk(?=[A-Z])/g, '');

/** A location is one in the text that was sent, and Apollo Server's stack trace differs with the way of the call. */
function comparable({ data, errors }) {
  const strip = (error) => JSON.parse(JSON.stringify(error, (key, value) => (key === 'locations' ? undefined : key === 'stacktrace' ? value[0] : value)));
  return { data, errors: errors?.map(strip) };
}

const messages = ({ errors }) => errors?.map(({ message }) => message);

test('four frameworks, asked directly and through the gateway', async (t) => {
  const servers = await startFrameworks(t);
  // A poll for changed schemas would be counted as a request.
  const gateway = await stitch(t, `${recipeConfig(servers)}\n[reload]\npoll = "0s"`);

  async function askDirectly(name, query, headers) {
    const body = JSON.stringify({ query: withoutPrefixes(query) });
    const response = await fetch(servers[name].url, { method: 'POST', body, headers: { 'content-type': 'application/json', ...headers } });
    const text = await response.text();
    await takeRequestCounts(servers);
    return { status: response.status, ...(text.startsWith('{') && JSON.parse(text)) };
  }

  /** Asserts that the server gets `digits`, and makes of them what it does directly. Returns its echo, if it gave one. */
  async function echoOf(name, query, digits) {
    const direct = await askDirectly(name, query);
    const answer = await gateway.ask(query);
    const [sent] = await servers[name].takeReceived();
    assert.ok(sent.query.includes(digits), `${query} was sent as ${sent.query}`);
    assert.deepEqual([answer.data.echo, messages(answer)], [direct.data?.echo ?? null, messages(direct)], query);
    return answer.data.echo;
  }

  for (const [name, { echo, types, write, secrets, retryAfter, expiredToken = 'expired' }] of Object.entries(FRAMEWORKS)) {
    await t.test(`${name}: adjacent mutation fields go in one request, and one may fail`, async () => {
      const query = `mutation { a: ${write('One')} b: ${write('')} c: ${write('Two')} }`;
      const direct = await askDirectly(name, query);
      const answer = await gateway.ask(query);
      assert.deepEqual(await takeRequestCounts(servers), { [name]: 1 });
      assert.deepEqual(comparable(answer), comparable(direct));
      assert.deepEqual(answer.errors.map(({ path }) => path), [['b']]);
      assert.match(JSON.stringify(answer.data), /"One".*"Two"/);
    });

    await t.test(`${name}: errors keep their keys, and come once`, async () => {
      const query = `{ rows: ${secrets} }`;
      const direct = await askDirectly(name, query);
      assert.deepEqual([...new Set(messages(direct))], ['The secret is withheld']);
      assert.deepEqual(comparable(await gateway.ask(query)), comparable(direct));
    });

    await t.test(`${name}: a literal of a BigInt keeps its digits`, async () => {
      for (const query of [
        `{ echo: ${echo}(big: ${BIG}) }`,
        `{ echo: ${echo}(bigs: [1, ${BIG}]) }`,
        `{ echo: ${echo}(reading: { label: "say \\"hi\\"", big: ${BIG} }) }`,
        `query ($big: ${types.big} = ${BIG}) { echo: ${echo}(big: $big, bigs: []) }`,
        `query ($reading: ${types.reading} = { label: "a", big: ${BIG} }) { echo: ${echo}(reading: $reading) }`,
      ]) {
        const echoed = await echoOf(name, query, BIG);
        // PostGraphile takes a BigInt only as a string. As a variable, the number would pass and be rounded.
        assert.ok(name === 'blog' ? echoed === null : echoed.includes(BIG), `${query} gave ${echoed}`);
      }
    });

    await t.test(`${name}: a long number in a literal of any shape reaches the server as it was written`, async () => {
      for (const digits of [BIG, FRACTION]) {
        for (const query of [
          `{ echo: ${echo}(loose: ${digits}) }`,
          `{ echo: ${echo}(loose: { all: [${digits}, "a", true, null] }) }`,
          `{ echo: ${echo}(reading: { label: "a", loose: { text: "b", number: ${digits} } }) }`,
          `query ($loose: ${types.loose} = ["a", ${digits}]) { echo: ${echo}(loose: $loose) }`,
        ]) {
          assert.notEqual(await echoOf(name, query, digits), null, query);
        }
      }
    });

    for (const [token, serviceResponse] of [[expiredToken, { status: 401 }], ['throttled', { status: 429, ...(retryAfter && { retryAfter }) }]]) {
      await t.test(`${name}: a ${serviceResponse.status} shows under serviceResponse`, async () => {
        const headers = { authorization: `Bearer ${token}` };
        for (const query of [`{ a: ${echo} }`, `mutation { a: ${write('Three')} }`]) {
          const direct = await askDirectly(name, query, headers);
          assert.equal(direct.status, serviceResponse.status);
          // Django's refusals are no GraphQL responses.
          const own = { message: `The service \`${name}\` answered with status ${direct.status} and no GraphQL response`, extensions: { code: 'INVALID_SERVICE_RESPONSE', service: name } };
          const errors = (direct.errors ?? [own]).map((error) => ({ ...error, path: ['a'], extensions: { ...error.extensions, serviceResponse } }));
          assert.deepEqual(comparable(await gateway.ask(query, {}, headers)), comparable({ data: { a: null }, errors }));
        }
      });
    }
  }

  await t.test('a decimal keeps its digits, or is refused as it is directly', async () => {
    const whole = '123456789012345678901234567890';
    assert.equal(await echoOf('helpdesk', `{ echo: deskEcho(exact: ${whole}) }`, whole), `{'exact': Decimal('${whole}')}`);
    for (const name of ['blog', 'helpdesk']) {
      const { echo } = FRAMEWORKS[name];
      assert.equal(await echoOf(name, `{ echo: ${echo}(exact: ${FRACTION}) }`, FRACTION), null);
      assert.ok((await gateway.data(`{ echo: ${echo}(exact: "${FRACTION}") }`)).echo.includes(FRACTION));
    }
  });

  await t.test('a mutation field of another service parts the fields around it', async () => {
    await takeRequestCounts(servers);
    await gateway.data(`mutation { a: ${annotate('A')} b: ${annotate('B')} c: ${comment('C')} d: ${annotate('D')} }`);
    assert.deepEqual(await takeRequestCounts(servers), { shop: 2, helpdesk: 1 });
  });

  await t.test("an error behind a link has the server's keys and the client's path", async () => {
    const [error] = (await askDirectly('blog', '{ allPosts { nodes { secret } } }')).errors;
    assert.deepEqual([error.errcode, error.hint], ['P0403', 'Ask the author']);
    const expected = { data: { users: [{ posts: null }, { posts: null }] }, errors: [0, 1].map((index) => ({ ...error, path: ['users', index, 'posts'] })) };
    assert.deepEqual(comparable(await gateway.ask('{ users { posts { nodes { secret } } } }')), comparable(expected));
  });
});
