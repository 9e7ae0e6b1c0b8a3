// Reads the config of the four frameworks from the docs, so that the recipes are what the tests run.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';

const PAGE = readFileSync(new URL('../../../../docs/recipes.md', import.meta.url), 'utf8');
const HEADINGS = ['PostGraphile', 'Apollo Server', 'Pothos', 'Graphene-Django', 'Links between families'];

const blocksIn = (text, language) => [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, block]) => block);

function blocksUnder(heading) {
  const blocks = blocksIn(PAGE.split(/^## /m).find((section) => section.startsWith(`${heading}\n`)) ?? '', 'toml');
  assert.ok(blocks.length, `docs/recipes.md has no config under "${heading}"`);
  return blocks;
}

export const [openingQuery] = blocksIn(PAGE, 'graphql');

/** The recipes as one config, with the URLs of `servers` (name to server). */
export function recipeConfig(servers, { withRules = true } = {}) {
  const blocks = HEADINGS.flatMap(blocksUnder).filter((block) => withRules || !block.startsWith('[cache.rules'));
  return blocks.join('\n').replace(/^(\[services\.(\w+)\]\nurl = )".*?"/gm, (_, start, name) => `${start}"${servers[name].url}"`);
}

/** Takes the line that sets `key` out of `config`, to show what it is for. */
export function withoutKey(config, key) {
  const line = new RegExp(`^${key} = .*\n`, 'm');
  assert.match(config, line);
  return config.replace(line, '');
}
