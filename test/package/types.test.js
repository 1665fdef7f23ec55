import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { bin, run } from './shell.js';

const { project, tarball } = inject('installed');
for (const copy of ['types.cts', 'types.ts']) copyFileSync(join(project, 'types.mts'), join(project, copy));

test('publint has no error or warning', async () => {
  const stdout = expect.stringContaining('All good!');
  expect(await run(project, bin('publint', 'run', tarball, '--strict', '--level=warning'))).toMatchObject({
    status: 0,
    stdout,
  });
});

test('@arethetypeswrong/cli finds no problem', async () => {
  const stdout = expect.stringContaining('No problems found');
  expect(await run(project, bin('attw', tarball, '--no-definitely-typed'))).toMatchObject({ status: 0, stdout });
});

// With no skipLibCheck, so that the package's own declarations are checked, and without ioredis.
test.each([
  ['typescript', '--module nodenext types.mts types.cts'],
  ['typescript', '--module preserve --moduleResolution bundler types.ts'],
  ['typescript5', '--module node16 types.mts types.cts'],
  ['typescript5', '--module commonjs --moduleResolution node10 --esModuleInterop types.ts'],
])('%s accepts right uses and refuses wrong ones with %s', async (compiler, flags) => {
  const tsc = [
    'node',
    `node_modules/${compiler}/bin/tsc`,
    '--noEmit',
    '--strict',
    '--target',
    'es2022',
    '--lib',
    'es2022',
  ];
  expect(await run(project, [...tsc, ...flags.split(' ')])).toEqual({ status: 0, stdout: '', stderr: '' });
});
