// What scripts/package makes, installed in empty folders as a user would.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { binary, folderWith } from '../support/gateway.mjs';
import { startDemo } from './demo.mjs';

const run = promisify(execFile);
const root = fileURLToPath(new URL('../../..', import.meta.url));
const script = join(root, 'scripts/package');
const [, version] = /^version = "(.*)"$/m.exec(readFileSync(join(root, 'Cargo.toml'), 'utf8'));
const libc = process.platform !== 'linux' ? undefined : process.report.getReport().header.glibcVersionRuntime ? 'glibc' : 'musl';
const name = ['nodestitch', version, process.platform, process.arch, libc].filter(Boolean).join('-');

// With an empty cache and no network, npm has only the file that it is given.
const npmEnv = { ...process.env, npm_config_offline: 'true', npm_config_cache: folderWith({}), npm_config_update_notifier: 'false' };

function scriptNamed(file, body) {
  const path = join(folderWith({ [file]: `#!/bin/sh\n${body}\n` }), file);
  chmodSync(path, 0o755);
  return path;
}

test('the files of a ready binary', { timeout: 300_000 }, async (t) => {
  const out = join(folderWith({}), 'a new folder');
  await run(script, ['--binary', binary, '--out', out]);
  const [archive, npmPackage] = [`${name}.tar.gz`, `${name}.npm.tgz`];

  await t.test('each has its checksum beside it', () => {
    assert.deepEqual(readdirSync(out).sort(), [npmPackage, archive].flatMap((file) => [file, `${file}.sha256`]));
    for (const file of [archive, npmPackage]) {
      const digest = createHash('sha256').update(readFileSync(join(out, file))).digest('hex');
      assert.equal(readFileSync(join(out, `${file}.sha256`), 'utf8'), `${digest}  ${file}\n`);
    }
  });

  await t.test('the archive has the licence, the README and a binary that runs the demo', async (t) => {
    const cwd = folderWith({});
    await run('tar', ['-xzf', join(out, archive)], { cwd });
    assert.deepEqual(readdirSync(join(cwd, name)).sort(), ['LICENSE', 'README.md', 'nodestitch']);
    await (await startDemo(t, join(cwd, name, 'nodestitch'), [], { cwd })).assertAnswers();
  });

  await t.test('the npm package', async (t) => {
    const options = { cwd: folderWith({ 'package.json': '{}' }), env: npmEnv };
    await run('npm', ['install', '--save-dev', '--ignore-scripts', '--no-audit', '--no-fund', join(out, npmPackage)], options);
    const installed = join(options.cwd, 'node_modules/nodestitch');
    const command = join(options.cwd, 'node_modules/.bin/nodestitch');

    await t.test('names its version and platform, and needs nothing else', () => {
      const manifest = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
      assert.deepEqual([manifest.version, manifest.os, manifest.cpu, manifest.libc], [version, [process.platform], [process.arch], libc && [libc]]);
      assert.deepEqual([manifest.scripts, manifest.dependencies], [undefined, undefined]);
      assert.deepEqual(readdirSync(installed).sort(), ['LICENSE', 'README.md', 'launcher', 'nodestitch', 'package.json']);
    });

    await t.test('npx passes arguments and exit codes through', async () => {
      const npx = (...args) => run('npx', ['nodestitch', ...args], options);
      assert.equal((await npx('id', 'encode', 'a', 'B', 'c "d"')).stdout, `${btoa('a:B:c "d"')}\n`);
      await assert.rejects(npx('check'), { code: 1, stderr: /gateway\.toml/ });
      await assert.rejects(npx('--no-such-flag'), { code: 2 });
    });

    for (const [way, stop] of [['Ctrl-C', (demo) => demo.signalGroup('SIGINT')], ['SIGTERM', (demo) => demo.signal('SIGTERM')]]) {
      for (const [starter, file, args] of [['npx', 'npx', ['nodestitch']], ['its command', command, []]]) {
        await t.test(`${starter} runs the demo, and ${way} shuts it down`, { timeout: 60_000 }, async (t) => {
          const demo = await startDemo(t, file, args, options);
          await demo.assertAnswers();
          stop(demo);
          const { code, log } = await demo.ended;
          assert.match(log, /shutting down/);
          // How npx itself ends on a signal depends on the system's sh.
          if (file === command) assert.equal(code, 0);
        });
      }
    }
  });
});

test('without --binary, it packages what a locked release build leaves', async () => {
  const [target, out] = [folderWith({}), folderWith({})];
  mkdirSync(join(target, 'release'));
  const built = scriptNamed('nodestitch', `echo nodestitch ${version}`);
  // A real release build takes minutes.
  const cargo = scriptNamed('cargo', `echo "$@" > "${target}/arguments" && cp "${built}" "${target}/release"`);
  await run(script, ['--out', out], { env: { ...process.env, CARGO_TARGET_DIR: target, PATH: join(cargo, '..') + delimiter + process.env.PATH } });
  assert.match(readFileSync(join(target, 'arguments'), 'utf8'), /^build --release --locked /);
  const { stdout } = await run('tar', ['-xzOf', join(out, `${name}.tar.gz`), `${name}/nodestitch`]);
  assert.equal(stdout, readFileSync(built, 'utf8'));
});

test('a wrong binary or argument is refused, and nothing is written', async () => {
  const out = folderWith({});
  for (const [args, stderr] of [
    [['--binary', join(out, 'missing')], /there is no file/],
    [['--binary', scriptNamed('old', 'echo nodestitch 0.0.0')], /says "nodestitch 0\.0\.0", but Cargo\.toml has/],
    [['--binary', scriptNamed('broken', 'exit 126')], /does not run here/],
    [['--binary'], /--binary needs a path/],
    [['--publish'], /unknown argument --publish/],
  ]) {
    await assert.rejects(run(script, ['--out', out, ...args]), { code: 1, stderr });
  }
  assert.deepEqual(readdirSync(out), []);
});
