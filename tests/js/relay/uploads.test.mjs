// Uploads by the GraphQL multipart request spec, to services that use graphql-upload.
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { buffer, json } from 'node:stream/consumers';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { globalId, startGateway } from '../support/gateway.mjs';
import { startService } from './support/service.mjs';

const PREFLIGHT = { 'graphql-preflight': '1' };
const STORE = 'mutation($file: Upload!) { store(file: $file) }';
const STORE_ALL = 'mutation($album: AlbumInput!) { storeAll(album: $album) }';

const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
const textFile = (name, content = `content of ${name}`) => new File([content], name, { type: 'text/plain' });
const receiptFor = async (file) => `${file.name} ${file.type} ${digest(await buffer(file.stream()))}`;

async function start(t, toml = '') {
  const stored = [];
  async function store(upload) {
    const { filename, mimetype, createReadStream } = await upload.promise;
    const receipt = `${filename} ${mimetype} ${digest(await buffer(createReadStream()))}`;
    stored.push(filename);
    return receipt;
  }
  const photos = await startService(
    `scalar Upload
     input PageInput { scan: Upload! }
     input AlbumInput { cover: Upload, pages: [PageInput!]! = [], extras: [Upload!]! = [] }
     type User { id: ID! }
     type Query { photoCount: Int }
     type Mutation { store(file: Upload!): String, storeAll(album: AlbumInput!): [String!], setAvatar(userId: ID!, file: Upload!): User }`,
    {
      store: ({ file }) => store(file),
      storeAll: ({ album }) => [album.cover ?? [], album.pages.map((page) => page.scan), album.extras].flat().map(store),
      setAvatar: ({ userId, file }) => store(file).then(() => ({ id: userId })),
    },
  );
  t.after(photos.stop);
  const people = await startService(
    `scalar Upload
     interface Node { id: ID! }
     type User implements Node { id: ID!, name: String }
     type Query { node(id: ID!): Node }
     type Mutation { importContacts(file: Upload!): String, ping: String }`,
    { node: ({ id }) => ({ __typename: 'User', id, name: `User ${id}` }), importContacts: ({ file }) => store(file), ping: 'pong' },
  );
  t.after(people.stop);
  const gateway = await startGateway(`[services.photos]\nurl = "${photos.url}"\n[services.people]\nurl = "${people.url}"\nowns = ["User"]\n${toml}`);
  t.after(gateway.stop);

  async function upload(query, variables, headers = PREFLIGHT) {
    const response = await fetch(gateway.url, { method: 'POST', headers, body: toForm(query, variables) });
    return { status: response.status, ...(await response.json()) };
  }
  return { gateway, photos, people, stored, upload };
}

/** Moves each File in `variables` to a part of its own. */
function toForm(query, variables) {
  const paths = new Map();
  function extract(value, path) {
    if (value instanceof File) {
      paths.set(value, [...(paths.get(value) ?? []), path]);
      return null;
    }
    if (Array.isArray(value)) return value.map((item, index) => extract(item, `${path}.${index}`));
    if (typeof value !== 'object') return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, extract(item, `${path}.${key}`)]));
  }
  const form = new FormData();
  form.set('operations', JSON.stringify({ query, variables: extract(variables, 'variables') }));
  form.set('map', JSON.stringify({ ...[...paths.values()] }));
  [...paths.keys()].forEach((file, index) => form.set(index, file));
  return form;
}

async function encode(form) {
  const encoded = new Response(form);
  return { headers: { ...PREFLIGHT, 'content-type': encoded.headers.get('content-type') }, bytes: await buffer(encoded.body) };
}

test('a file keeps its name, type and bytes', async (t) => {
  const { upload } = await start(t);
  const file = new File([Uint8Array.from({ length: 300_000 }, (_, index) => index * 7), '\r\n--\r\n'], 'café menu.png', { type: 'image/png' });
  assert.deepEqual(await upload(STORE, { file }), { status: 200, data: { store: await receiptFor(file) } });
});

test('files nested in inputs and lists, one of them used twice', async (t) => {
  const { upload } = await start(t);
  const [cover, first, second, empty] = [textFile('cover'), textFile('first'), textFile('second'), textFile('empty', '')];
  const { data } = await upload(STORE_ALL, { album: { cover, pages: [{ scan: first }, { scan: second }], extras: [empty, cover] } });
  assert.deepEqual(data.storeAll, await Promise.all([cover, first, second, empty, cover].map(receiptFor)));
});

test('a file variable inside a literal input', async (t) => {
  const { upload } = await start(t);
  const file = textFile('scan');
  const { data } = await upload('mutation($file: Upload!) { storeAll(album: { pages: [{ scan: $file }] }) }', { file });
  assert.deepEqual(data.storeAll, [await receiptFor(file)]);
});

test('the result of an upload is joined, and only its own service sees the file', async (t) => {
  const { upload, people } = await start(t);
  const id = globalId('people', 'User', '7');
  const { data } = await upload('mutation($id: ID!, $file: Upload!) { ping setAvatar(userId: $id, file: $file) { id name } }', { id, file: textFile('me') });
  assert.deepEqual(data, { ping: 'pong', setAvatar: { id, name: 'User 7' } });
  assert.deepEqual(people.requests.map(({ multipart }) => multipart), [false, false]);
});

for (const order of ['abc', 'cba']) {
  test(`several mutation fields each get their file, when the parts come in the order ${order}`, async (t) => {
    const { upload, stored } = await start(t);
    const files = Object.fromEntries([...order].map((name) => [name, textFile(name)]));
    const result = await upload('mutation($a: Upload!, $b: Upload!, $c: Upload!) { a: store(file: $a) b: importContacts(file: $b) c: store(file: $c) }', files);
    assert.deepEqual(result, { status: 200, data: { a: await receiptFor(files.a), b: await receiptFor(files.b), c: await receiptFor(files.c) } });
    assert.deepEqual(stored, ['a', 'b', 'c']);
  });
}

test('a form that arrives in one piece with its headers is read', async (t) => {
  const { gateway } = await start(t);
  const file = textFile('small');
  const { headers, bytes } = await encode(toForm(STORE, { file }));
  const [response] = await once(request(gateway.url, { method: 'POST', headers }).end(bytes), 'response');
  assert.deepEqual(await json(response), { data: { store: await receiptFor(file) } });
});

test('a file that goes through the disk keeps its bytes, for each field that takes it', async (t) => {
  const { upload } = await start(t);
  const file = new File([randomBytes(1_500_001)], 'large', { type: 'image/png' });
  const { data } = await upload('mutation($file: Upload!) { a: store(file: $file) b: importContacts(file: $file) }', { file });
  assert.deepEqual(data, { a: await receiptFor(file), b: await receiptFor(file) });
});

test("a slow client does not use up the service's `timeout`", async (t) => {
  const { gateway } = await start(t, '[defaults]\ntimeout = "2s"');
  const file = textFile('large', 'x'.repeat(200_000));
  const { headers, bytes } = await encode(toForm(STORE, { file }));
  async function* body() {
    yield bytes.subarray(0, 100_000);
    await sleep(2200);
    yield bytes.subarray(100_000);
  }
  const response = await fetch(gateway.url, { method: 'POST', headers, body: body(), duplex: 'half' });
  assert.deepEqual(await response.json(), { data: { store: await receiptFor(file) } });
});

test('a file over `upload_size` is refused, and never reaches the service', async (t) => {
  const { upload, photos, stored } = await start(t, '[limits]\nupload_size = "4KiB"');
  assert.ok((await upload(STORE, { file: textFile('fits', 'x'.repeat(3000)) })).data.store);
  const { status, errors } = await upload(STORE, { file: textFile('large', 'x'.repeat(6000)) });
  assert.deepEqual([status, errors[0].extensions.code, errors[0].path], [200, 'LIMIT_EXCEEDED', ['store']]);
  assert.match(errors[0].message, /upload_size/);
  assert.deepEqual([stored, photos.requests.length], [['fits'], 1]);
});

test('a file over `upload_size` fails the fields that share its request, and costs no later one its file', async (t) => {
  const { upload, stored } = await start(t, '[limits]\nupload_size = "4KiB"');
  const files = { a: textFile('large', 'x'.repeat(2 ** 21)), b: textFile('beside'), c: textFile('later') };
  const query = 'mutation($a: Upload!, $b: Upload!, $c: Upload!) { a: store(file: $a) b: store(file: $b) ping c: store(file: $c) }';
  const { data, errors } = await upload(query, files);
  assert.deepEqual(data, { a: null, b: null, ping: 'pong', c: await receiptFor(files.c) });
  assert.deepEqual([errors.map((error) => error.extensions.code), stored], [['LIMIT_EXCEEDED', 'LIMIT_EXCEEDED'], ['later']]);
});

test('more files than `upload_files` are refused before any service is asked', async (t) => {
  const { upload, photos } = await start(t, '[limits]\nupload_files = 2');
  const withFiles = (...names) => upload(STORE_ALL, { album: { extras: names.map((name) => textFile(name)) } });
  assert.match((await withFiles('a', 'b', 'c')).errors[0].message, /upload_files/);
  assert.deepEqual(photos.requests, []);
  assert.equal((await withFiles('a', 'b')).data.storeAll.length, 2);
});

test('a file counts towards `upload_files` once for each place that it fills', async (t) => {
  const { upload } = await start(t, '[limits]\nupload_files = 2');
  const inPlaces = (count) => upload(STORE_ALL, { album: { extras: Array(count).fill(textFile('a')) } });
  const { status, errors } = await inPlaces(3);
  assert.equal(status, 413);
  assert.match(errors[0].message, /upload_files/);
  assert.equal((await inPlaces(2)).data.storeAll.length, 2);
});

test('all of a form but its files is held to `header_size` and `body_size`', async (t) => {
  const { gateway, stored } = await start(t, '[limits]\nbody_size = "1MiB"');
  const { headers, bytes } = await encode(toForm(STORE, { file: textFile('a') }));
  const filler = ' '.repeat(2 ** 21);
  for (const [place, status, setting] of [
    [/^/, 413, /header_size/],
    ['name="operations"', 413, /header_size/],
    ['name="map"', 413, /header_size/],
    ['filename="a"', 200, /header_size/],
    ['{"query":', 413, /body_size/],
    ['{"0":', 413, /body_size/],
  ]) {
    const response = await fetch(gateway.url, { method: 'POST', headers, body: String(bytes).replace(place, (text) => text + filler) });
    assert.equal(response.status, status, String(place));
    assert.match((await response.json()).errors[0].message, setting);
  }
  assert.deepEqual(stored, []);
});

test('an upload needs a header that a plain HTML form cannot send', async (t) => {
  const { upload, photos } = await start(t);
  const { status, errors } = await upload(STORE, { file: textFile('a') }, {});
  assert.ok(status >= 400 && status < 500, `status ${status}`);
  assert.match(errors[0].message, /graphql-preflight/i);
  assert.deepEqual(photos.requests, []);
  for (const header of ['graphql-preflight', 'apollo-require-preflight', 'x-apollo-operation-name']) {
    assert.ok((await upload(STORE, { file: textFile('a') }, { [header]: 'true' })).data.store, header);
  }
});

test('a malformed form gets an error, and stores nothing', async (t) => {
  const { gateway, stored } = await start(t);
  const damages = {
    'no operations': (form) => form.delete('operations'),
    'no map': (form) => form.delete('map'),
    'no file': (form) => form.delete('0'),
    'a map that is not JSON': (form) => form.set('map', '{'),
    'a map that points outside the variables': (form) => form.set('map', '{"0": ["query"]}'),
    'a map that points into a null': (form) => form.set('map', '{"0": ["variables.file.99999999999"]}'),
  };
  for (const [name, damage] of Object.entries(damages)) {
    const body = toForm(STORE, { file: textFile('a') });
    damage(body);
    const response = await fetch(gateway.url, { method: 'POST', headers: PREFLIGHT, body });
    assert.ok(response.status < 500, name);
    assert.ok((await response.json()).errors.length, name);
  }
  assert.deepEqual(stored, []);
});
