// The near cache on a Cluster, and what happens while slots move and nodes fail.

import * as ioredis from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../src/index.js';
import { eventually } from '../support/eventually.js';
import { describeWithRedis, startCluster } from '../support/redis.js';
import { nearContract, restartContract } from './near.js';
import { beginMove, failureOf, manyKeys, openRemote, ownerOf } from './support.js';

describeWithRedis('a Cluster', () => {
  const it = nearContract(startCluster);

  /** A client, and its ioredis Cluster. That learns of no move by itself, so the test decides when it does. */
  async function openWatched() {
    let cluster;
    class Cluster extends ioredis.Cluster {
      constructor(...args) {
        super(...args);
        cluster = this;
      }
    }
    const remote = await openRemote(it.server.url, { ioredis: { ...ioredis, Cluster } });
    cluster.refreshSlotsCache = (done) => done?.();
    await remote.dbsize();
    return { remote, cluster };
  }

  test("the URL of any node stands for the Cluster, and the contract's keys fall on all of them", async () => {
    const remote = await openRemote(it.nodes[2].url);
    await remote.mset(manyKeys(20).flatMap((key) => [key, 1]));
    for (const admin of it.admins) expect(await admin.dbsize()).toBeGreaterThan(0);
    await expect(connect(`${it.server.url}/1`)).rejects.toThrow('SELECT is not allowed in cluster mode');
  });

  test('a redirected write does not overwrite a later one', async () => {
    const { remote, cluster } = await openWatched();
    const move = await beginMove(it.admins, 'overtaken');
    await move.finish();
    const first = remote.set('overtaken', 'first');
    // As when a refresh arrives between the two.
    cluster.slots[move.slot] = [move.address];
    await Promise.all([first, remote.set('overtaken', 'second')]);
    expect(await remote.get('overtaken')).toBe('second');
  });

  test('a redirected transaction is not passed by a later call', async () => {
    const { remote } = await openWatched();
    await (await beginMove(it.admins, 'transacted')).finish();
    const calls = [remote.multi().set('transacted', 1).exec(), remote.incr('transacted')];
    expect(await Promise.all(calls)).toEqual([[[null, 'OK']], 2]);
  });

  test('a write of several keys that must wait for its slot to move is not passed', async () => {
    const { other } = it;
    await other.mset('{half}a', 0, '{half}b', 0);
    const move = await beginMove(it.admins, '{half}a');
    await move.moveKey('{half}a');
    expect([await other.get('{half}a'), await other.get('{half}b')]).toEqual(['0', '0']);
    const calls = Promise.all([other.mset('{half}a', 1, '{half}b', 1), other.incr('{half}b')]);
    await eventually(async () => {
      expect((await Promise.all(it.admins.map((admin) => admin.info('errorstats')))).join()).toContain('TRYAGAIN');
    });
    await move.finish();
    expect(await calls).toEqual(['OK', 2]);
  });

  test('DBSIZE and KEYS leave out no node just after a redirection', async () => {
    const { remote, cluster } = await openWatched();
    const keys = manyKeys(50);
    await remote.mset(keys.flatMap((key) => [key, 1]));
    const move = await beginMove(it.admins, keys[0]);
    // ioredis gives all the slots of a range one array, and earlier moves have cut the ranges up.
    const range = cluster.slots[move.slot];
    cluster.slots = cluster.slots.map((nodes) => (nodes[0] === range[0] ? range : nodes));
    await move.finish();
    expect(await remote.get(keys[0])).toBe('1');
    expect([await remote.dbsize(), (await remote.keys('*')).length]).toEqual([50, 50]);
  });

  test('the near cache follows a key, present or absent, to its new node', async () => {
    const { cached, other } = it;
    await other.set('{moving}a', 'old');
    await it.warm(() => cached.get('{moving}a'), 'old');
    for (let round = 0; round < 2; round++) expect(await cached.get('{moving}b')).toBeNull();
    await (await beginMove(it.admins, '{moving}a')).finish();
    await other.mset('{moving}a', 'new', '{moving}b', 'new');
    for (const key of ['{moving}a', '{moving}b']) await it.adopt(() => cached.get(key), 'new');
  });

  test("CLUSTERDOWN reaches the caller as Redis's refusal", async () => {
    const admin = it.admins[await ownerOf(it.admins, 'unserved')];
    const slot = await admin.cluster('KEYSLOT', 'unserved');
    await admin.cluster('DELSLOTS', slot);
    onTestFinished(async () => {
      await admin.cluster('ADDSLOTS', slot);
      await eventually(async () => expect(await admin.cluster('INFO')).toContain('cluster_state:ok'));
    });
    expect(await failureOf(it.other.set('unserved', 1))).toMatchObject({ name: 'ReplyError', code: 'CLUSTERDOWN' });
  });

  test('a command on all nodes fails while the map lacks a slot', async () => {
    const slot = await it.admins[0].cluster('KEYSLOT', 'unmapped');
    const { remote, cluster } = await openWatched();
    delete cluster.slots[slot];
    cluster.emit('refresh');
    const message = "CLUSTERDOWN no node is known for 1 of the Cluster's 16384 slots";
    const calls = [remote.scan(0), remote.keys('*'), remote.dbsize(), remote.randomkey(), remote.flushall()];
    for (const error of await Promise.all(calls.map(failureOf))) {
      expect(error).toMatchObject({ code: 'CLUSTERDOWN', message });
    }
    expect(await remote.set('mapped', 1)).toBe('OK');
    // The real refresh, which openWatched has hidden.
    delete cluster.refreshSlotsCache;
    await eventually(async () => expect(await remote.dbsize()).toBe(1));
  });

  test('with a node down, the others serve, and a command on all of them fails', async () => {
    const { other, nodes, admins } = it;
    const keys = manyKeys(20);
    const owners = await Promise.all(keys.map((key) => ownerOf(admins, key)));
    await nodes[1].kill();
    onTestFinished(async () => {
      await nodes[1].restart();
      await eventually(() => admins[1].get(keys[owners.indexOf(1)]));
    });
    expect(await other.set(keys[owners.indexOf(0)], 1)).toBe('OK');
    const calls = [other.get(keys[owners.indexOf(1)]), other.mget(keys), other.dbsize(), other.keys('*')];
    for (const error of await Promise.all(calls.map(failureOf))) expect(error.code).toBe('DISCONNECTED');
  });

  restartContract(it);
});
