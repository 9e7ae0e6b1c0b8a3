// Prints the npm package's package.json, from the arguments that scripts/package gives.
const [version, description, license, os, cpu, libc] = process.argv.slice(2);

const manifest = {
  name: 'nodestitch',
  version,
  description,
  license,
  // A registry could hold only one platform's package under this name and version.
  private: true,
  bin: { nodestitch: 'launcher' },
  os: [os],
  cpu: [cpu],
  ...(libc && { libc: [libc] }),
};
console.log(JSON.stringify(manifest, null, 2));
