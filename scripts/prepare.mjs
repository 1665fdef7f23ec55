// Adds to a built dist/ what only an installed package needs: types, a CommonJS copy and the licences of bundled code.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import { LIBRARY } from './entries.mjs';
import { extractTypes } from './types.mjs';

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/** One file of types for each entry point, with only what its exports reach: the rest would need our dev packages. */
function writeTypes() {
  extractTypes((name) => ({ dtsRollup: { enabled: true, untrimmedFilePath: resolve(`dist/${name}.d.ts`) } }));
  for (const name of Object.keys(LIBRARY)) {
    // TypeScript 6 and later load Node's types only on request.
    const text = `/// <reference types="node" />\n${readFileSync(`dist/${name}.d.ts`, 'utf8')}`;
    for (const extension of ['d.ts', 'd.cts']) writeFileSync(`dist/${name}.${extension}`, text);
  }
}

/**
 * Node and the bundlers load the ES modules even for `require`. The copy is for loaders that cannot, such as Jest's.
 * It is made file by file, so that the entry points go on sharing their chunks, and so their classes.
 */
async function writeCommonJs() {
  const files = new Set(Object.keys(LIBRARY).map((name) => join('dist', `${name}.js`)));
  const redirect = ({ path }) => {
    files.add(join('dist', path));
    return { path: path.replace(/\.js$/, '.cjs'), external: true };
  };
  const chunks = {
    name: 'chunks',
    setup: (bundler) =>
      bundler.onResolve({ filter: /^\.\// }, (args) => (args.kind === 'entry-point' ? undefined : redirect(args))),
  };
  for (const file of files) {
    await build({
      entryPoints: [file],
      outfile: file.replace(/\.js$/, '.cjs'),
      bundle: true,
      packages: 'external',
      plugins: [chunks],
      format: 'cjs',
      platform: 'node',
      supported: { 'dynamic-import': false },
      logLevel: 'warning',
    });
  }
}

/** Every package that the source imports is bundled, unless it is a peer. */
async function bundledPackages() {
  const files = ['src', 'workers'].flatMap((root) =>
    readdirSync(root, { recursive: true }).map((name) => join(root, name)),
  );
  const { metafile } = await build({
    entryPoints: files.filter((name) => /(?<!\.d)\.ts$/.test(name)),
    outdir: 'build/unused',
    write: false,
    metafile: true,
    format: 'esm',
    platform: 'node',
  });
  const { devDependencies, peerDependencies = {} } = readJson('package.json');
  const imported = Object.values(metafile.outputs).flatMap(({ imports }) => imports.map(({ path }) => `${path}/`));
  const isImported = (name) => imported.some((path) => path.startsWith(`${name}/`));
  return Object.keys(devDependencies).filter((name) => isImported(name) && !(name in peerDependencies));
}

async function writeNotices() {
  const notices = (await bundledPackages()).map((name) => {
    const folder = join('node_modules', name);
    const { version, license } = readJson(join(folder, 'package.json'));
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    if (files.length === 0) throw new Error(`${name} is bundled, but has no licence file`);
    const texts = files.map((file) => readFileSync(join(folder, file), 'utf8').trimEnd());
    return [`## ${name} ${version} (${license})`, ...texts].join('\n\n');
  });
  const preface = 'The code in this folder includes the packages below, changed as bundling needs, under these terms.';
  writeFileSync('dist/THIRD-PARTY-NOTICES.txt', `${[preface, ...notices].join('\n\n\n')}\n`);
}

writeTypes();
await writeCommonJs();
await writeNotices();
