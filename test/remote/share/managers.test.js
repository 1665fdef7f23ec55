// Under real process managers.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { hostsIn } from '../../../load/support/hosts.ts';
import { eventually } from '../../support/eventually.js';
import { node, onlyHost, openShared, program, statusOf, useFolder } from './support.js';

const SERVICE = program('service.js');

test('the workers of node:cluster share one host, which outlives them all and their primary', async () => {
  const folder = useFolder();
  const primary = `
    const cluster = require('node:cluster');
    const { once } = require('node:events');
    cluster.setupPrimary({ exec: ${JSON.stringify(SERVICE)}, execArgv: [] });
    (async () => {
      for (const round of [1, 2]) {
        const workers = [1, 2, 3].map(() => cluster.fork());
        await Promise.all(workers.map((worker) => once(worker, 'message')));
        await Promise.all(workers.map((worker) => worker.process.kill('SIGKILL') && once(worker, 'exit')));
      }
    })();`;
  expect(await node(['-e', primary])).toEqual({ code: 0, stdout: '', stderr: '' });
  await onlyHost(folder);
  expect(Object.values(await (await openShared()).hgetall('started')).sort()).toEqual([...'123456']);
});

/** A pm2 of this test's own, which contacts nobody: no check for updates, no agent, and no keys for one. */
function usePm2(folder) {
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    SHARDICT_DIR: folder,
    PM2_HOME: join(folder, 'pm2'),
    PM2_DISCRETE_MODE: 'true',
    PM2_DISABLE_VERSION_CHECK: 'true',
    PM2_NO_INTERACTION: 'true',
  };
  async function pm2(...words) {
    const { code, stdout, stderr } = await node(['node_modules/pm2/bin/pm2', ...words], { env });
    expect(code, stderr).toBe(0);
    return stdout;
  }
  onTestFinished(() => pm2('kill'));
  return pm2;
}

test.each([
  ['cluster', 2, ['-i', '2']],
  ['fork', 1, []],
])('in the %s mode of pm2 the data outlives reload, restart, SIGKILL and pm2 itself', async (_, count, flags) => {
  const folder = useFolder();
  const pm2 = usePm2(folder);
  // This process is no client until the end, so only lingerMs keeps the host.
  const settled = (starts) =>
    eventually(async () => {
      const pids = JSON.parse(await pm2('jlist')).map(({ pid }) => pid);
      expect(await statusOf()).toMatchObject({ clients: count, keys: 2 });
      const store = await openShared();
      const started = await store.hgetall('started');
      await store.close();
      expect(Object.keys(started)).toHaveLength(starts);
      expect(pids.filter((pid) => pid in started)).toHaveLength(count);
      return pids;
    });
  await pm2('start', SERVICE, '--name', 'service', '--wait-ready', '--no-pmx', ...flags);
  await settled(count);
  const { pid: host, log } = await statusOf();
  await pm2('reload', 'service');
  await settled(2 * count);
  await pm2('restart', 'service');
  for (const pid of await settled(3 * count)) process.kill(pid, 'SIGKILL');
  await settled(4 * count);
  await pm2('kill');
  expect(await (await openShared()).get('starts')).toBe(String(4 * count));
  await eventually(() => expect(hostsIn(folder)).toEqual([host]));
  expect(readFileSync(log, 'utf8').trim().split('\n')).toHaveLength(1);
});
