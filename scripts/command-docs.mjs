// Rewrites the tables of docs/commands.md from the command table: `node scripts/command-docs.mjs`.
// With `--check` it changes nothing, and fails if they are out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const PAGE = new URL('../docs/commands.md', import.meta.url);
const GENERATED = /(<!-- Tables made by scripts\/command-docs\.mjs\. -->\n)[\s\S]*(<!-- End of tables\. -->)/;
const TITLES = {
  ranges: 'Parts of strings',
  comparison: 'Comparing strings',
  transfers: 'Moving and copying keys',
  fieldExpiry: 'Field expiry',
  keyExpiry: 'Key expiry',
  config: 'Configuration',
  debug: 'Debugging',
};

async function loadTable() {
  const entryPoints = [fileURLToPath(new URL('../src/commands/table.ts', import.meta.url))];
  const { outputFiles } = await build({ entryPoints, bundle: true, platform: 'node', format: 'esm', write: false });
  return import(`data:text/javascript;base64,${Buffer.from(outputFiles[0].contents).toString('base64')}`);
}

function shardsOf({ family, keys, shard }) {
  if (family === 'snapshots') return 'the whole store';
  if (keys === 'none') return shard ? 'one' : 'all';
  return keys === 'first' ? "the key's" : "the keys', as one";
}

/** Pads the columns as the formatter does, so that neither undoes the other's work. */
function markdown(head, rows) {
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((row) => row[column].length)));
  const line = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |\n`;
  return [head, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('');
}

function tableOf(family, commands) {
  const rows = commands.map(({ name, access, syntax, ...routing }) => {
    const usage = `${name.replace('|', ' ').toUpperCase()} ${syntax}`.trim().replaceAll('|', '\\|');
    return [`\`${usage}\``, access, shardsOf(routing)];
  });
  const title = TITLES[family] ?? family[0].toUpperCase() + family.slice(1);
  return `### ${title}\n\n${markdown(['command', 'access', 'shards'], rows)}`;
}

const { COMMANDS, FAMILIES } = await loadTable();
const tables = Object.keys(FAMILIES).flatMap((family) => {
  const commands = COMMANDS.filter((command) => command.family === family && !command.internal);
  return commands.length === 0 ? [] : [tableOf(family, commands)];
});
const page = readFileSync(PAGE, 'utf8');
if (!GENERATED.test(page)) throw new Error('docs/commands.md has lost the comments that mark its tables');
const current = page.replace(GENERATED, (_, start, end) => `${start}\n${tables.join('\n')}\n${end}`);
if (!process.argv.includes('--check')) {
  writeFileSync(PAGE, current);
} else if (current !== page) {
  console.error('docs/commands.md is out of date: run node scripts/command-docs.mjs');
  process.exitCode = 1;
}
