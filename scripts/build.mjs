// Builds the worker code, the package in dist/ and the programs of load/.
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const common = { platform: 'node', target: 'node20.19', logLevel: 'warning' };

rmSync('dist', { recursive: true, force: true });
rmSync('build/load', { recursive: true, force: true });
mkdirSync('build', { recursive: true });

const entries = { index: 'src/index.ts', server: 'src/server/index.ts', cli: 'src/cli/main.ts' };
const entryPoints = Object.fromEntries(Object.entries(entries).filter(([, path]) => existsSync(path)));
await build({ ...common, entryPoints, bundle: true, splitting: true, format: 'esm', outdir: 'dist' });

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
