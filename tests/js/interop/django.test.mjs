// Django under gunicorn: it reads only bodies that have a length, and closes idle connections unannounced.
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { startGateway } from '../support/gateway.mjs';
import { startPython } from './support/real-servers.mjs';

const OPERATIONS = JSON.stringify({ query: 'mutation($file: Upload!) { store(file: $file) }', variables: { file: null } });

/** The form is written by hand, since FormData spells a file's name in one way only. */
async function upload(url, naming, content, { chunked = false } = {}) {
  const part = (name) => `--B\r\nContent-Disposition: form-data; name="${name}"`;
  const start = `${part('operations')}\r\n\r\n${OPERATIONS}\r\n${part('map')}\r\n\r\n{"0":["variables.file"]}\r\n`;
  const form = new Blob([start, `${part('0')}; ${naming}\r\nContent-Type: image/png\r\n\r\n`, content, '\r\n--B--\r\n']);
  const headers = { 'content-type': 'multipart/form-data; boundary=B', 'graphql-preflight': '1' };
  return (await fetch(url, { method: 'POST', headers, body: chunked ? form.stream() : form, duplex: 'half' })).json();
}

test('Django under gunicorn', async (t) => {
  const django = await startPython(t, 'files.py');
  const gateway = await startGateway(`[server]\nworkers = 1\n[services.files]\nurl = "${django.url}"`);
  t.after(gateway.stop);

  await t.test('gets small and large files, also from a client that sends no length', async () => {
    for (const content of [0, 5, 5_000_000].map((size) => randomBytes(size))) {
      const store = `a.png image/png ${createHash('sha256').update(content).digest('hex')}`;
      for (const chunked of [false, true]) {
        assert.deepEqual(await upload(gateway.url, 'filename="a.png"', content, { chunked }), { data: { store } });
      }
    }
  });

  await t.test("reads a file's name as it does from a direct client", async () => {
    for (const [naming, name] of [
      [`filename="resume.png"; filename*=UTF-8''r%C3%A9sum%C3%A9.png`, 'résumé.png'],
      [`filename*=iso-8859-1'en'%A3.png`, '£.png'],
      ['filename="say \\"hi\\"; café.png"', 'say "hi"; café.png'],
    ]) {
      const direct = await upload(django.url, naming, 'x');
      assert.ok(direct.data.store.startsWith(`${name} `), direct.data.store);
      assert.deepEqual(await upload(gateway.url, naming, 'x'), direct);
    }
  });

  await t.test('gets no mutation on a connection that it is about to close', async () => {
    const { headers } = await fetch(django.url, { method: 'POST' });
    assert.deepEqual(['connection', 'keep-alive', 'server'].map((name) => headers.get(name)), ['keep-alive', null, 'gunicorn']);
    const peerPort = async () => (await gateway.ask('mutation { peerPort }')).data.peerPort;
    const before = await peerPort();
    await sleep(1300);
    assert.notEqual(await peerPort(), before);
  });
});
