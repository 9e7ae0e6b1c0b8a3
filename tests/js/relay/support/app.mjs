// Runs examples/relay-app the way its README does: on the demo, compiled from `nodestitch schema`.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { chromium } from 'playwright-core';
import { binary, startProcess } from '../../support/gateway.mjs';
import { freePorts } from './ports.mjs';
import { until } from './until.mjs';

export const appFolder = fileURLToPath(new URL('../../../../examples/relay-app', import.meta.url));

/** Starts the demo. `npmRun` runs one of the app's scripts against it, and `startInstance` another gateway for its services. */
export async function startDemo() {
  const manifest = join(appFolder, 'persisted.json');
  writeFileSync(manifest, '{}');
  rmSync(join(appFolder, 'src/__generated__'), { recursive: true, force: true });

  // The ports are chosen here because `nodestitch schema` has to find the same services.
  const [accounts, catalog, reviews] = (await freePorts(3)).map((port) => `http://127.0.0.1:${port}/graphql`);
  const urls = { NODESTITCH_SERVICES__ACCOUNTS__URL: accounts, NODESTITCH_SERVICES__CATALOG__URL: catalog, NODESTITCH_SERVICES__REVIEWS__URL: reviews };
  const gateway = await startProcess(['demo'], { env: { ...urls, NODESTITCH_PERSISTED_QUERIES__MANIFEST: manifest } });

  const env = { ...process.env, ...urls, PATH: dirname(resolve(binary)) + delimiter + process.env.PATH };
  const npmRun = (script) =>
    promisify(execFile)('npm', ['run', script], { cwd: appFolder, env }).catch((error) => assert.fail(`${error.message}\n${error.stdout}`));
  const manifestLoaded = () => {
    const [id] = Object.entries(createRequire(import.meta.url)(manifest)).find(([, text]) => text.startsWith('query AppQuery'));
    return until(async () => (await (await gateway.post({ doc_id: id })).json()).data);
  };
  const startInstance = (settings) =>
    startProcess(['serve'], { cwd: join(appFolder, '../..'), env: { ...urls, NODESTITCH_PERSISTED_QUERIES__MANIFEST: manifest, ...settings } });
  return { gateway, npmRun, manifestLoaded, startInstance };
}

/** Serves the app with its own Vite config: the sources in `development`, the build in `production`. */
export async function serveApp(mode, gateway) {
  const vite = await import(createRequire(join(appFolder, 'package.json')).resolve('vite'));
  // babel-plugin-relay looks for relay.config.json in the working directory.
  process.chdir(appFolder);
  const [port] = await freePorts(1);
  const options = { host: '127.0.0.1', port, proxy: { '/graphql': { target: gateway.origin } } };
  const config = { logLevel: 'silent', server: options, preview: { host: options.host, port } };
  const server = mode === 'development' ? await (await vite.createServer(config)).listen() : await vite.preview(config);
  return { url: server.resolvedUrls.local[0], stop: () => server.close() };
}

export function launchChromium() {
  const executablePath = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium')).find(existsSync);
  assert.ok(executablePath, 'chromium is not on PATH');
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}
