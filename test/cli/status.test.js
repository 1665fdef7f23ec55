// `shardict status` and `shardict stop`.
import { execFile } from 'node:child_process';
import { chmodSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { hostsIn } from '../../load/support/hosts.ts';
import { redisProgram } from '../../load/support/redis.ts';
import { cli, killHost, openShared, SMALL, statusOf, useFolder } from '../remote/share/support.js';
import { eventually } from '../support/eventually.js';
import { describeWithRedis } from '../support/redis.js';

test('status lists each host with its socket, memory, clients and log, and a name stays text', async () => {
  const folder = useFolder();
  const [store] = await Promise.all([openShared(), openShared(), openShared('odd\x1b[2J\nname')]);
  await store.set('key', 'x'.repeat(2 ** 20));
  const { pid, socket, log } = await statusOf();
  expect(hostsIn(folder)).toContain(pid);
  const one = await cli('status', 'app');
  expect(one.stdout.split('\n')).toEqual([
    'app',
    `  Process   ${pid}, serving`,
    `  Socket    ${socket}`,
    expect.stringMatching(/^ {2}Memory {4}1(\.\d+)? MiB of 16 MiB$/),
    '  Keys      1',
    '  Clients   2',
    `  Log       ${log}`,
    '',
  ]);
  expect((await cli('status')).stdout).toContain(`${one.stdout}\nodd\\x1b[2J\\x0aname\n`);
});

test('a killed host is not listed, and there is nothing of it to stop', async () => {
  const folder = useFolder();
  await (await openShared()).close();
  await killHost(folder);
  expect(await cli('status')).toEqual({ code: 0, stdout: `No shared cache is running in ${folder}\n`, stderr: '' });
  for (const command of ['status', 'stop']) {
    const stderr = `shardict ${command}: no shared cache named 'app' is running in ${folder}\n`;
    expect(await cli(command, 'app')).toEqual({ code: 1, stdout: '', stderr });
  }
});

test('both refuse a folder that is open to others, and a wrong command line', async () => {
  chmodSync(useFolder(), 0o755);
  for (const command of ['status', 'stop']) {
    expect(await cli(command, 'app')).toMatchObject({ code: 1, stderr: expect.stringContaining('is open to others') });
    expect(await cli(command, 'one', 'two')).toMatchObject({ code: 2 });
  }
});

test("stop saves and ends one host, and the next has its starter's options", async () => {
  const folder = useFolder();
  const snapshotFile = join(folder, 'dump.rdb');
  await (await openShared('app', { ...SMALL, snapshotFile })).close();
  const store = await openShared('app', { ...SMALL, snapshotFile, maxMemory: '32mb' });
  await openShared('other');
  await store.set('key', 'saved');
  const stdout = `Stopped 'app', which had 1 client, and saved ${snapshotFile}\n`;
  expect(await cli('stop', 'app')).toEqual({ code: 0, stdout, stderr: '' });
  const other = await statusOf('other');
  await eventually(() => expect(hostsIn(folder)).toEqual([other.pid]));
  expect(await store.get('key')).toBe('saved');
  expect((await statusOf()).maxBytes).toBe(32 * 2 ** 20);
});

test('status says so while saves fail', async () => {
  const saves = join(useFolder(), 'saves');
  mkdirSync(saves);
  await openShared('app', { ...SMALL, snapshotFile: join(saves, 'dump.rdb'), snapshotIntervalMs: 50 });
  const shown = async () => (await cli('status')).stdout;
  rmSync(saves, { recursive: true, maxRetries: 5 });
  await eventually(async () => expect(await shown()).toMatch(/Warning {3}the last save failed: .*ENOENT/));
  mkdirSync(saves);
  await eventually(async () => expect(await shown()).not.toContain('Warning'));
});

test('stop fails if the host could not save', async () => {
  const saves = join(useFolder(), 'saves');
  mkdirSync(saves);
  await openShared('app', { ...SMALL, snapshotFile: join(saves, 'dump.rdb') });
  rmSync(saves, { recursive: true });
  expect(await cli('stop', 'app')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/ended, but failed: .*ENOENT/),
  });
});

describeWithRedis('redis-cli', () => {
  test('works on the socket, and its writes reach the processes', async () => {
    useFolder();
    const store = await openShared();
    const { socket } = await statusOf();
    const redisCli = (...words) => promisify(execFile)(redisProgram('redis-cli'), ['-s', socket, ...words]);
    await store.set('key', 'from Node');
    expect([await store.get('key'), (await redisCli('get', 'key')).stdout]).toEqual(['from Node', 'from Node\n']);
    await redisCli('set', 'key', 'from the shell');
    await eventually(async () => expect(await store.get('key')).toBe('from the shell'));
  });
});
