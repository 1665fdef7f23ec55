import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const shardict = (...argv) => spawnSync(process.execPath, ['dist/cli.js', ...argv], { encoding: 'utf8' });

test('--version prints the version of the package', () => {
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
  expect(shardict('--version')).toMatchObject({ status: 0, stdout: `${version}\n` });
});

test('help that was asked for goes to stdout, and help for an empty command line to stderr', () => {
  const usage = expect.stringContaining('Usage: shardict <command>');
  expect(shardict('--help')).toMatchObject({ status: 0, stdout: usage, stderr: '' });
  expect(shardict()).toMatchObject({ status: 2, stdout: '', stderr: usage });
});

test('an unknown command is named, with its control characters escaped, and exits with 2', () => {
  expect(shardict('sevre\x1b[2J')).toMatchObject({
    status: 2,
    stderr: "shardict: unknown command 'sevre\\x1b[2J'\nTry 'shardict --help'.\n",
  });
});
