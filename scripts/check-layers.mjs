// Checks that each folder of src/ imports only from the layers beneath it. Usage: check-layers.mjs [folder]
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Lowest first. The files directly in src/ are entry points: they may import any layer, and no layer imports them. */
const LAYERS = [
  'memory',
  'dict',
  'hash',
  'keyspace',
  'commands',
  'transport',
  'stats',
  'shard',
  'snapshot',
  'client',
  'report',
  'server',
  'adapters',
  'cli',
];

/** Finds static, dynamic, bare and type-only imports, and re-exports. */
const IMPORT = /\b(?:from|import)\s*\(?\s*(['"])([^'"\n]+)\1/g;

const source = resolve(process.argv[2] ?? fileURLToPath(new URL('../src', import.meta.url)));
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
  const text = readFileSync(path, 'utf8');
  return [...text.matchAll(IMPORT)].flatMap(({ 2: specifier, index }) => {
    const target = targetOf(specifier, path);
    if (target === undefined || allowed.includes(target)) return [];
    return `${name}:${text.slice(0, index).split('\n').length}: ${layer} may not import '${specifier}'`;
  });
}

const files = readdirSync(source, { recursive: true }).filter((name) => name.endsWith('.ts') && name.includes(sep));
const faults = files.length === 0 ? [`no source files in ${source}`] : files.flatMap(faultsIn);
if (faults.length > 0) {
  console.error(faults.join('\n'));
  process.exitCode = 1;
} else {
  console.log(`${files.length} files import only from the layers beneath them`);
}
