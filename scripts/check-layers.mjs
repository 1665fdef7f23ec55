// Checks that each folder of src/ imports only from the layers beneath it, and that no files of src/ or load/
// import one another's values in a circle. With --types, a circle through imports of types is a fault too.
// Usage: check-layers.mjs [--types] [folder]
import { readdirSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { circlesIn, importsIn } from './imports.mjs';

/** Lowest first. The files directly in src/ are entry points: they may import any layer, and no layer imports them. */
const LAYERS = [
  'memory',
  'rdb',
  'dict',
  'hash',
  'keyspace',
  'commands',
  'transport',
  'stats',
  'shard',
  'snapshot',
  'input',
  'caller',
  'cache',
  'store',
  'report',
  'server',
  'remote',
  'adapters',
  'simulator',
  'migrate',
  'cli',
];

const { values, positionals } = parseArgs({ options: { types: { type: 'boolean' } }, allowPositionals: true });
const project = fileURLToPath(new URL('..', import.meta.url));
const source = resolve(positionals[0] ?? join(project, 'src'));
const layerOf = (path) => relative(source, path).split(sep)[0];

/** The layer that a specifier leads to, or undefined if it names another package. */
function targetOf(specifier, importer) {
  if (specifier.startsWith('.')) return layerOf(resolve(dirname(importer), specifier));
  if (/^shardict(\/|$)/.test(specifier)) return specifier;
  return LAYERS.find((layer) => specifier === `#${layer}`);
}

function faultsIn(name) {
  const path = join(source, name);
  const layer = layerOf(path);
  if (!LAYERS.includes(layer)) return [`${name}: the folder '${layer}' has no place in scripts/check-layers.mjs`];
  const allowed = LAYERS.slice(0, LAYERS.indexOf(layer) + 1);
  return importsIn(path).flatMap(({ specifier, line }) => {
    const target = targetOf(specifier, path);
    if (target === undefined || allowed.includes(target)) return [];
    return `${name}:${line}: ${layer} may not import '${specifier}'`;
  });
}

const files = readdirSync(source, { recursive: true }).filter((name) => name.endsWith('.ts') && name.includes(sep));
const faults = files.length === 0 ? [`no source files in ${source}`] : files.flatMap(faultsIn);
const [base, folders] = positionals.length > 0 ? [source, [source]] : [project, [source, join(project, 'load')]];
for (const circle of folders.flatMap((folder) => circlesIn(folder, values.types))) {
  faults.push(`a circle of imports: ${circle.map((path) => relative(base, path)).join(' -> ')}`);
}
if (faults.length > 0) {
  console.error(faults.join('\n'));
  process.exitCode = 1;
} else {
  console.log(`${files.length} files import only from the layers beneath them, and in no circle`);
}
