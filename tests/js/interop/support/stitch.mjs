// Runs the gateway in front of test services.
import assert from 'node:assert/strict';
import { buildClientSchema, buildSchema, getIntrospectionQuery, validateSchema } from 'graphql';
import { folderWith, runCommand, startProcess } from '../../support/gateway.mjs';

const fullIntrospection = getIntrospectionQuery({
  specifiedByUrl: true,
  directiveIsRepeatable: true,
  schemaDescription: true,
  inputValueDeprecation: true,
  oneOf: true,
  typeDepth: 16,
});

/** The config table of one service, with `settings` as further lines. */
export const serviceTable = (name, service, settings = '') => `[services.${name}]\nurl = "${service.url}"\n${settings}\n`;

/** Runs a command that must succeed. */
export async function succeed(args, folder) {
  const result = await runCommand(args, folder);
  assert.equal(result.code, 0, `${args[0]} failed:\n${result.stdout}${result.stderr}`);
  return result;
}

function valid(schema) {
  assert.deepEqual(validateSchema(schema).map(String), []);
  return schema;
}

/** Serves the config in `folder` until the test `t` ends. */
export async function serveFolder(t, folder) {
  const gateway = await startProcess(['serve'], { cwd: folder });
  t.after(gateway.stop);
  const data = async (query, variables, headers) => {
    const answer = await gateway.ask(query, variables, headers);
    assert.deepEqual(answer.errors, undefined);
    return answer.data;
  };
  return {
    ...gateway,
    /** The data of an answer that must have no errors. */
    data,
    /** What `check` prints. */
    check: () => succeed(['check'], folder).then(({ stdout, stderr }) => stdout + stderr),
    /** The stitched schema as graphql-js loads it from introspection, and from the `schema` command. */
    introspectedSchema: async () => valid(buildClientSchema(await data(fullIntrospection))),
    printedSchema: async () => valid(buildSchema((await succeed(['schema'], folder)).stdout)),
  };
}

/** Serves the config `toml`, with `files` beside it. */
export const stitch = (t, toml, files = {}) => serveFolder(t, folderWith({ 'gateway.toml': toml, ...files }));

/** Serves the config that `init` writes for `services` (name to service), unedited. */
export async function stitchWithInit(t, services) {
  const folder = folderWith({});
  await succeed(['init', ...Object.entries(services).map(([name, { url }]) => `${name}=${url}`)], folder);
  return serveFolder(t, folder);
}

export const errorCodes = (answer) => (answer.errors ?? []).map((error) => error.extensions?.code);

/** Asserts that validation refuses `query` with a message that matches `reason`. */
export async function assertRefused(gateway, query, reason, variables) {
  const answer = await gateway.ask(query, variables);
  assert.equal(answer.data, undefined, `${query} was run`);
  assert.match(answer.errors[0].message, reason);
}
