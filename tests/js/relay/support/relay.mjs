// The real relay-compiler and relay-runtime, pointed at a gateway.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { format, promisify } from 'node:util';
import { meros } from 'meros/browser';
import relayCompiler from 'relay-compiler';
import Relay from 'relay-runtime';
import { folderWith, runCommand } from '../../support/gateway.mjs';

const require = createRequire(import.meta.url);

/** Compiles `definitions` against `nodestitch schema`. Their names must start with `App`. */
export async function compile(gateway, definitions, { config, files } = {}) {
  const schema = await runCommand(['schema'], gateway.folder);
  assert.equal(schema.code, 0, schema.stderr);
  const folder = folderWith({
    'schema.graphql': schema.stdout,
    'App.js': definitions.map((definition) => `graphql\`${definition}\`;`).join('\n'),
    'relay.config.json': JSON.stringify({ src: '.', schema: 'schema.graphql', language: 'javascript', eagerEsModules: false, ...config }),
    ...files,
  });
  await promisify(execFile)(relayCompiler, ['--noWatchman'], { cwd: folder });
  const generated = join(folder, '__generated__');
  const artifacts = Object.fromEntries(readdirSync(generated).map((file) => [file.split('.')[0], require(join(generated, file))]));
  return { artifacts, folder };
}

/** The payloads of a response, whether it is multipart or plain JSON. */
export async function* payloadsOf(response) {
  const parts = await meros(response);
  if (parts instanceof Response) yield await parts.json();
  else for await (const part of parts) yield part.body;
}

/** A Relay environment whose `warnings` are what Relay logs during test `t`. */
export function relayClient(t, gateway, artifacts, { accept = 'multipart/mixed, application/json', ...options } = {}) {
  const warnings = [];
  for (const level of ['warn', 'error']) t.mock.method(console, level, (...args) => warnings.push(format(...args)));

  const network = Relay.Network.create(({ id, text }, variables) =>
    Relay.Observable.create((sink) => {
      const deliver = async (response) => {
        for await (const payload of payloadsOf(response)) sink.next(payload);
      };
      gateway.post(id ? { doc_id: id, variables } : { query: text, variables }, { accept }).then(deliver).then(sink.complete, sink.error);
    }),
  );
  const environment = new Relay.Environment({ network, ...options });

  /** What components would get from the store: fragments are merged in, or named in `pending` while they lack data. */
  function unmask(value) {
    if (Array.isArray(value)) return value.map(unmask);
    if (value === null || typeof value !== 'object') return value;
    const fields = Object.entries(value).filter(([key]) => !key.startsWith('__'));
    const result = Object.fromEntries(fields.map(([key, field]) => [key, unmask(field)]));
    for (const name of Object.keys(value.__fragments ?? {})) {
      const { data, isMissingData } = environment.lookup(Relay.getSelector(artifacts[name], value));
      Object.assign(result, isMissingData ? { pending: name } : unmask(data));
    }
    return result;
  }

  function execute(name, variables = {}) {
    const operation = Relay.createOperationDescriptor(artifacts[name], variables);
    const payloads = [];
    const done = new Promise((complete, error) => {
      environment.execute({ operation }).subscribe({ next: (payload) => payloads.push(payload), complete, error });
    });
    return { payloads, done, read: () => unmask(environment.lookup(operation.fragment).data) };
  }

  return { environment, execute, warnings };
}
