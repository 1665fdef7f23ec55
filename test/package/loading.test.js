import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, test } from 'vitest';
import { bin, EXERCISED, emptyProject, npm, run, succeed } from './shell.js';

const { scratch, project, tarball } = inject('installed');
const node = (argv, env) => run(project, ['node', ...argv], { env });
const NO_REQUIRE_ESM = '--no-experimental-require-module';

test('the package brings no other with it, and has the licences of what it bundles', async () => {
  const alone = emptyProject(scratch, 'alone');
  await npm(alone, 'install', tarball);
  expect(readdirSync(join(alone, 'node_modules')).filter((name) => !name.startsWith('.'))).toEqual(['shardict']);
  const notices = readFileSync(join(alone, 'node_modules/shardict/dist/THIRD-PARTY-NOTICES.txt'), 'utf8');
  expect(notices).toMatch(/^## comlink .*^## fflate .*^## piscina /ms);
});

test.each([['import.mjs'], ['require.cjs'], [NO_REQUIRE_ESM, 'require.cjs']].map((argv) => [argv.join(' '), argv]))(
  'node %s runs, with no warning',
  async (_, argv) => expect(await node(argv)).toEqual(EXERCISED),
);

test('import and require give one copy of the library', async () => {
  const code = "import('shardict').then(({ attach }) => console.log(attach === require('shardict').attach))";
  expect(await node(['--input-type=commonjs', '-e', code])).toEqual({ status: 0, stdout: 'true\n', stderr: '' });
});

test('a thread attaches, and a store left open lets the process end', async () => {
  expect(await node(['thread.mjs'])).toEqual({ status: 0, stdout: 'hello from a thread\n', stderr: '' });
});

test('three copies of the library share a named store', async () => {
  expect(await node([NO_REQUIRE_ESM, 'twice.cjs'])).toEqual({ status: 0, stdout: 'one store\n', stderr: '' });
});

test.each(['forks', 'threads'])('it works in a vitest test, in the pool of %s', async (pool) => {
  const { stdout, stderr } = await succeed(project, bin('vitest', 'run', `--pool=${pool}`, '--testTimeout=30000'));
  expect(stdout).toMatch(/Tests +10 passed \(10\)/);
  expect(stderr).toBe('');
});

test('it works in a jest test, with fake timers', async () => {
  const { stderr } = await succeed(project, bin('jest', '--testMatch=**/*.jest.cjs', '--testTimeout=30000'));
  expect(stderr).toMatch(/Tests: +8 passed, 8 total/);
  expect(stderr).not.toMatch(/did not exit|warning/i);
});

describe.each([
  ['on the command line', (flag, argv) => node([flag, ...argv])],
  ['in NODE_OPTIONS', (flag, argv) => node(argv, { NODE_OPTIONS: flag })],
])('a flag %s', (_, nodeWith) => {
  test.each([
    ['--input-type=module', ['-e', "import './import.mjs'"]],
    ['--input-type=commonjs', ['-e', "require('./require.cjs')"]],
    ['--max-old-space-size=64', ['import.mjs']],
    ['--pending-deprecation', ['import.mjs']],
  ])('%s does not break the workers', async (flag, argv) => {
    expect(await nodeWith(flag, argv)).toEqual(EXERCISED);
  });

  test.each(['--import', '--require'])('%s loads its module in the main thread alone', async (flag) => {
    const stdout = `preloaded in thread 0\n${EXERCISED.stdout}`;
    expect(await nodeWith(`${flag}=./preload.cjs`, ['import.mjs'])).toEqual({ ...EXERCISED, stdout });
  });

  test('--inspect opens one debugger', async () => {
    const stderr = expect.stringMatching(/^Debugger listening on .*\nFor help, see.*\n$/);
    expect(await nodeWith('--inspect=127.0.0.1:0', ['import.mjs'])).toEqual({ ...EXERCISED, stderr });
  });
});

test("the installed README's links, and the manual's to its pages and examples, lead to installed files", () => {
  const root = join(project, 'node_modules/shardict');
  const pages = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
  const targets = ['README.md', ...pages.map((name) => `docs/${name}`)].flatMap((page) =>
    [...readFileSync(join(root, page), 'utf8').matchAll(/\]\((?!https?:|#|\.\.\/(?:load|src|test)\/)([^)#]+)/g)].map(
      ([, link]) => join(root, page, '..', link),
    ),
  );
  expect(targets).toContain(join(root, 'docs/api.md'));
  expect(targets.filter((path) => !existsSync(path))).toEqual([]);
});
