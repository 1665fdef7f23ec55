import { Redis } from 'ioredis';
import { onTestFinished } from 'vitest';
import { connect, createStore } from '../../src/index.js';

/** The error that a call rejects with. */
export function failureOf(call) {
  return call.then(
    (value) => Promise.reject(new Error(`expected a failure, but got ${String(value)}`)),
    (error) => error,
  );
}

/** `count` keys, which fall on every shard or node. */
export const manyKeys = (count, prefix = 'key') => Array.from({ length: count }, (_, index) => `${prefix}:${index}`);

/** Awaits a store or a server, and ends it with the test. */
export async function forTest(opening) {
  const opened = await opening;
  onTestFinished(() => (opened.stop ?? opened.close).call(opened));
  return opened;
}

export const openRemote = (url, options) => forTest(connect(url, options));

export const openNear = (options) => forTest(createStore({ shards: 1, maxMemory: '16mb', ...options }));

/** A plain ioredis client of one server, which reconnects quietly. */
export function adminOf({ host, port }) {
  return new Redis({ host, port, retryStrategy: () => 20, maxRetriesPerRequest: null }).on('error', () => {});
}

/** Like `adminOf`, for one test. */
export function openAdmin(server) {
  const admin = adminOf(server);
  onTestFinished(() => admin.disconnect());
  return admin;
}

/** Finds the index of the node that serves a key. */
export async function ownerOf(admins, key) {
  const answers = await Promise.allSettled(admins.map((admin) => admin.type(key)));
  return answers.findIndex(({ status }) => status === 'fulfilled');
}

/** Begins to move a key's slot to the next node, in Redis's own steps. */
export async function beginMove(admins, key) {
  const index = await ownerOf(admins, key);
  const [from, to] = [admins[index], admins[(index + 1) % admins.length]];
  const [slot, fromId, toId] = await Promise.all([
    from.cluster('KEYSLOT', key),
    from.cluster('MYID'),
    to.cluster('MYID'),
  ]);
  await to.cluster('SETSLOT', slot, 'IMPORTING', fromId);
  await from.cluster('SETSLOT', slot, 'MIGRATING', toId);
  const { host, port } = to.options;
  const moveKey = (name) => from.migrate(host, port, name, 0, 10_000);
  async function finish() {
    for (const name of await from.cluster('GETKEYSINSLOT', slot, 100)) await moveKey(name);
    for (const admin of new Set([to, from, ...admins])) await admin.cluster('SETSLOT', slot, 'NODE', toId);
  }
  return { slot, address: `${host}:${port}`, moveKey, finish };
}
