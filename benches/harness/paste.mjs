// Follows a piece of /inspect's advice as a person would.

const keyOf = (line) => line.split(' = ')[0];

/** Puts each line of `toml` under its table in `config`, in place of any with the same key. */
export function pasted(config, toml) {
  const lines = config.split('\n');
  let start = 0;
  for (const line of toml.split('\n').map((commented) => commented.split('#')[0].trim()).filter(Boolean)) {
    if (line.startsWith('[')) {
      start = lines.indexOf(line) + 1 || lines.push(line);
      continue;
    }
    const next = lines.findIndex((known, index) => index >= start && (known.startsWith('[') || keyOf(known) === keyOf(line)));
    if (next >= 0 && !lines[next].startsWith('[')) lines[next] = line;
    else lines.splice(start, 0, line);
  }
  return lines.join('\n');
}
