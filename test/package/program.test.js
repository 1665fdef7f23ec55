import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect, inject, onTestFinished, test } from 'vitest';
import { bin, EXERCISED, emptyProject, npm, run, succeed } from './shell.js';

const { scratch, project, tarball } = inject('installed');
const shardict = (folder, ...argv) => run(folder, bin('shardict', ...argv));

/** Starts the installed server, and gives its URL and a function that stops it and gives its exit code. */
async function startServer(folder, ...argv) {
  const words = [...bin('shardict', 'serve', '--port=0', '--shards=1', '--max-memory=16mb'), ...argv];
  const child = spawn(process.execPath, words, { cwd: folder, stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  const stop = async () => {
    child.kill();
    return (await exited)[0];
  };
  onTestFinished(stop);
  for await (const line of createInterface(child.stdout)) return { url: line.replace('Listening on ', ''), stop };
  throw new Error('the server ended before it listened');
}

test('npx shardict gives the version', async () => {
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
  const { stdout } = await succeed(project, ['npx', '--offline', '--no', '--', 'shardict', '--version']);
  expect(stdout).toBe(`${version}\n`);
});

test('simulate runs', async () => {
  const stdout = expect.stringMatching(/enable.*avoid.*forbid/is);
  expect(await shardict(project, 'simulate', '--keys', '1000')).toMatchObject({ status: 0, stdout, stderr: '' });
});

test('without ioredis, serve saves a file that migrate copies and inspect reads, and a URL asks for ioredis', async () => {
  const server = await startServer(project, '--snapshot-file=served.rdb');
  await succeed(project, [
    'node',
    '-p',
    `const client = new (require('ioredis6'))('${server.url}'); client.set('a', 1); client.quit()`,
  ]);
  expect(await shardict(project, 'migrate', '--from', server.url, '--to', 'copy.rdb')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('npm install ioredis'),
  });
  expect(await server.stop()).toBe(0);

  expect(await shardict(project, 'migrate', '-q', '--from=served.rdb', '--to=copy.rdb')).toMatchObject({
    status: 0,
    stderr: '',
  });
  expect(JSON.parse((await shardict(project, 'inspect', 'copy.rdb', '--json')).stdout).keys).toBe(1);
});

test.each(['ioredis5', 'ioredis6'])('npm takes %s as the peer, and the library and migrate find it', async (alias) => {
  const folder = emptyProject(scratch, alias);
  const { version } = JSON.parse(readFileSync(join(project, 'node_modules', alias, 'package.json'), 'utf8'));
  await npm(folder, 'install', '--strict-peer-deps', tarball, `ioredis@${version}`);
  for (const file of ['exercise.cjs', 'import.mjs', 'require.cjs']) cpSync(join(project, file), join(folder, file));
  for (const argv of [['import.mjs'], ['--no-experimental-require-module', 'require.cjs']]) {
    expect(await run(folder, ['node', ...argv], { env: { PEER: 'installed' } })).toEqual(EXERCISED);
  }
  const { url } = await startServer(folder);
  const stdout = expect.stringContaining('Verified');
  expect(await shardict(folder, 'migrate', '-q', '--from', url, '--to', 'copy.rdb')).toEqual({
    status: 0,
    stdout,
    stderr: '',
  });
});
