import { mkdirSync, mkdtempSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { bin, EXERCISED, run, succeed } from './shell.js';

const { scratch, project } = inject('installed');

async function esbuild(folder, entry, ...flags) {
  const file = flags.includes('--format=esm') ? 'main.mjs' : 'main.cjs';
  const words = bin('esbuild', entry, '--bundle', '--platform=node', '--log-level=warning', ...flags);
  expect((await succeed(project, [...words, `--outfile=${join(folder, file)}`])).stderr).toBe('');
}

async function webpack(folder, entry, mode) {
  const words = bin('webpack', `./${entry}`, '--target=node', `--mode=${mode}`, '--output-path', folder);
  expect((await succeed(project, words)).stdout).toContain('compiled successfully');
}

const bundlers = { esbuild, webpack };

/** Bundles into a folder with no node_modules in it or above it. Gives the folder and its one file. */
async function bundle(command) {
  const [bundler, ...argv] = command.split(' ');
  const folder = mkdtempSync(join(scratch, 'bundle-'));
  await bundlers[bundler](folder, ...argv);
  const files = readdirSync(folder).filter((name) => !name.endsWith('.txt'));
  expect(files).toHaveLength(1);
  return [folder, files[0]];
}

test.each([
  'esbuild import.mjs',
  'esbuild require.cjs',
  'esbuild import.mjs --minify',
  'esbuild import.mjs --format=esm',
  'webpack import.mjs production',
  'webpack require.cjs development',
])('%s gives one file that runs alone, and finds ioredis once that is beside it', async (command) => {
  const [folder, file] = await bundle(command);
  expect(await run(folder, ['node', file])).toEqual(EXERCISED);

  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(join(project, 'node_modules/ioredis6'), join(folder, 'node_modules/ioredis'));
  expect(await run(folder, ['node', file], { env: { PEER: 'beside' } })).toEqual(EXERCISED);
});

test.each(['esbuild with-ioredis.mjs', 'webpack with-ioredis.mjs development'])(
  '%s holds the ioredis that is handed to connect',
  async (command) => {
    const [folder, file] = await bundle(command);
    expect(await run(folder, ['node', file], { env: { PEER: 'bundled' } })).toEqual(EXERCISED);
  },
);
