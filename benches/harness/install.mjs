// Builds this project's binaries, and installs the peers outside the repository.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

export const HIVE_VERSION = '0.2.0';
const repository = fileURLToPath(new URL('../..', import.meta.url));
const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'nodestitch-bench');
export const peersFolder = join(cache, 'peers');
export const requirePeer = createRequire(join(peersFolder, 'package.json'));

/** Hive Router's own releases are built with these. Its published crate does not set them. */
const HIVE_RELEASE_PROFILE = { CARGO_PROFILE_RELEASE_LTO: 'fat', CARGO_PROFILE_RELEASE_CODEGEN_UNITS: '1' };

function run(command, args, { cwd = repository, env = {} } = {}) {
  const options = { cwd, env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'inherit'], encoding: 'utf8', maxBuffer: 2 ** 28 };
  const { status, stdout, error } = spawnSync(command, args, options);
  if (status !== 0) throw new Error(`\`${command} ${args.join(' ')}\` failed${error ? `: ${error.message}` : ''}`);
  return stdout;
}

function cargoBuild(kind, name) {
  const messages = run('cargo', ['build', '--release', '--locked', `--${kind}`, name, '--message-format=json-render-diagnostics']);
  const artifacts = messages.trim().split('\n').map((line) => JSON.parse(line));
  return artifacts.find(({ executable, target }) => executable && target.name === name).executable;
}

function installHive() {
  const root = join(cache, `hive-${HIVE_VERSION}-lto`);
  const binary = join(root, 'bin', 'hive_router');
  if (!existsSync(binary)) {
    console.error(`Building Hive Router into ${root}. This happens once and takes about half an hour.`);
    run('cargo', ['install', `hive-router@${HIVE_VERSION}`, '--locked', '--features', 'graphiql', '--root', root], { env: HIVE_RELEASE_PROFILE });
  }
  return binary;
}

function installNodePeers() {
  const source = join(repository, 'benches', 'peers');
  // Inside node_modules, so that an interrupted `npm ci` leaves no mark of success.
  const installedLock = join(peersFolder, 'node_modules', '.installed-lock.json');
  const lock = join(source, 'package-lock.json');
  cpSync(source, peersFolder, { recursive: true });
  if (existsSync(installedLock) && readFileSync(installedLock).equals(readFileSync(lock))) return;
  run('npm', ['ci', '--ignore-scripts', '--loglevel=error'], { cwd: peersFolder });
  cpSync(lock, installedLock);
}

const given = (variable) => process.env[variable] && resolve(process.env[variable]);

/** Returns the paths of the binaries that the named gateways need. */
export function install(gatewayNames) {
  if (process.platform !== 'linux') throw new Error('the benchmark reads /proc, so it needs Linux');
  if (spawnSync('wrk', ['--version']).error) throw new Error('the benchmark needs wrk (Debian: apt-get install wrk)');
  installNodePeers();
  const needs = (prefix) => gatewayNames.some((name) => name.startsWith(prefix));
  return {
    services: given('BENCH_SERVICES_BINARY') || cargoBuild('bench', 'services'),
    nodestitch: needs('nodestitch') && (given('GATEWAY_BINARY') || cargoBuild('bin', 'nodestitch')),
    hive: needs('hive') && installHive(),
  };
}
