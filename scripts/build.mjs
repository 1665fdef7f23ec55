// Builds the worker code, the package in dist/ and the programs of load/.
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { inlineConstants } from './constants.mjs';
import { LIBRARY } from './entries.mjs';
import { PISCINA_WORKER, piscinaPool, piscinaWorker } from './piscina.mjs';

const common = { platform: 'node', target: 'node20.19', logLevel: 'warning' };

rmSync('dist', { recursive: true, force: true });
rmSync('build/load', { recursive: true, force: true });
mkdirSync('build', { recursive: true });

// minifySyntax folds the named byte offsets into the code. Left as variables, each would be a load on the hot path.
const bundled = { ...common, bundle: true, minifySyntax: true, plugins: [inlineConstants] };

/** A worker's entry point with all that it imports, as the text of a script. */
async function workerCode(entryPoint, ...plugins) {
  const options = { entryPoints: [entryPoint], minifyWhitespace: true, format: 'cjs', write: false };
  return (await build({ ...bundled, ...options, plugins: [...plugins, inlineConstants] })).outputFiles[0].text;
}

/** The host is sent its workers' code when it is started, so that the package holds that only once. */
const codeFromStarter = {
  name: 'code-from-starter',
  setup({ onResolve, onLoad }) {
    const contents = 'export const { SHARD_CODE, SUPERVISOR_CODE } = globalThis.shardictHost;';
    onResolve({ filter: /^#worker-code$/ }, ({ path }) => ({ path, namespace: 'starter' }));
    onLoad({ filter: /./, namespace: 'starter' }, () => ({ contents }));
  },
};

const snapshotCode = await workerCode(PISCINA_WORKER, piscinaWorker('src/snapshot/tasks.ts'));
const codes = {
  SHARD_CODE: await workerCode('workers/shard.ts'),
  SUPERVISOR_CODE: await workerCode('workers/supervisor.ts', piscinaPool(snapshotCode)),
  HOST_CODE: await workerCode('workers/host.ts', codeFromStarter),
};
const constants = Object.entries(codes).map(([name, code]) => `export const ${name} = ${JSON.stringify(code)};\n`);
writeFileSync('build/worker-code.js', constants.join(''));

// Nobody bundles the program again, so its thread can be a file.
const entryPoints = { ...LIBRARY, cli: 'src/cli/main.ts', 'migrate-file-thread': 'src/migrate/file-thread.ts' };
await build({ ...bundled, entryPoints, splitting: true, format: 'esm', outdir: 'dist' });

await build({
  ...common,
  entryPoints: ['src/report/index.ts'],
  bundle: true,
  format: 'esm',
  outfile: 'build/report.js',
});

const programs = readdirSync('load', { recursive: true }).filter((name) => name.endsWith('.ts'));
await build({ ...common, entryPoints: programs.map((name) => `load/${name}`), outbase: 'load', outdir: 'build/load' });

writeFileSync('build/stamp', '');
