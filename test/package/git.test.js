import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, inject, test } from 'vitest';
import { bin, EXERCISED, emptyProject, npm, run, succeed } from './shell.js';

const { scratch, project } = inject('installed');

/** A repository of the checkout's files as they are now, committed or not. */
async function repositoryUrl() {
  const folder = join(scratch, 'repository');
  const { stdout } = await succeed('.', ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of stdout.split('\0').filter(existsSync)) cpSync(file, join(folder, file));
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', '-c', 'commit.gpgsign=false'];
  for (const argv of ['init', 'add --all', 'commit --message=Checkout'])
    await succeed(folder, [...git, ...argv.split(' ')]);
  return `git+${pathToFileURL(folder)}`;
}

test('from a git URL, npm builds the same files as are in the tarball, and they run', {
  timeout: 660_000,
}, async () => {
  const folder = emptyProject(scratch, 'from-git');
  await npm(folder, 'install', await repositoryUrl());
  const files = (root) => readdirSync(join(root, 'node_modules/shardict'), { recursive: true }).sort();
  expect(files(folder)).toEqual(files(project));

  for (const file of ['exercise.cjs', 'import.mjs', 'require.cjs']) cpSync(join(project, file), join(folder, file));
  expect(await run(folder, ['node', 'import.mjs'])).toEqual(EXERCISED);
  expect(await run(folder, ['node', 'require.cjs'])).toEqual(EXERCISED);
  expect((await succeed(folder, bin('shardict', '--version'))).stdout).toMatch(/^\d+\.\d+\.\d+/);
});
