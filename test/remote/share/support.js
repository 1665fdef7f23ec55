import { execFile, fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { share } from 'shardict';
import { expect, onTestFinished } from 'vitest';
import { hostsIn, makeFolder } from '../../../load/support/hosts.ts';
import { eventually } from '../../support/eventually.js';
import { forTest } from '../support.js';

export const SMALL = { shards: 1, maxMemory: '16mb' };
export const program = (name) => fileURLToPath(new URL(name, import.meta.url));

/** A socket folder for this test. Call it first, so that it is removed after the test's clients have ended. */
export function useFolder() {
  const { folder, remove } = makeFolder();
  onTestFinished(remove);
  return folder;
}

export const openShared = (name = 'app', options = SMALL) => forTest(share(name, options));

/** Runs Node, and gives its `code`, `stdout` and `stderr` once those have closed. */
export function node(args, options) {
  return promisify(execFile)(process.execPath, args, { timeout: 50_000, ...options }).then(
    (output) => ({ code: 0, ...output }),
    ({ code, stdout, stderr }) => ({ code, stdout, stderr }),
  );
}

export const cli = (...words) => node(['dist/cli.js', ...words]);

export async function statusOf(name = 'app') {
  return JSON.parse((await cli('status', '--json', '--', name)).stdout)[0];
}

/** The folder's one host, once the processes that lost a race or went between have ended. */
export function onlyHost(folder) {
  return eventually(() => {
    const hosts = hostsIn(folder);
    expect(hosts).toHaveLength(1);
    return hosts[0];
  });
}

export async function killHost(folder) {
  const pid = await onlyHost(folder);
  process.kill(pid, 'SIGKILL');
  await eventually(() => expect(hostsIn(folder)).not.toContain(pid));
  return pid;
}

/** Starts client.js, and gives a function that calls one of its actions, or else a method of its store. */
export async function startClient(options) {
  const child = fork(program('client.js'), { execArgv: [], ...options });
  const exited = once(child, 'exit');
  const kill = () => {
    child.kill('SIGKILL');
    return exited;
  };
  onTestFinished(kill);
  await once(child, 'message');
  async function call(...words) {
    child.send(words);
    const [{ value, error }] = await once(child, 'message');
    if (error) throw Object.assign(new Error(), error);
    return value;
  }
  return Object.assign(call, { kill, pid: child.pid });
}

/** A client that has opened the cache 'app'. */
export async function openClient(options = SMALL, forkOptions = {}) {
  const client = await startClient(forkOptions);
  await client('open', 'app', options);
  return client;
}
