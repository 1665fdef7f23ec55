// An attached thread for the tests of faults. None of its roles calls close() unless it says so.
import { once } from 'node:events';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { attach, createStore } from 'shardict';
import { installTrap } from './trap.js';

const { handle, role, key, keys = ['{p}a', '{p}b'], value, gate, trap } = workerData;
const post = (message) => parentPort.postMessage(message);
const failureOf = ({ code, outcome }) => ({ code, outcome });

/** Writes until the supervisor holds this thread's lifeline. No other thread may be writing. */
async function startBorrowing(store) {
  for (const before = store.stats().borrowedWrites; store.stats().borrowedWrites === before; ) {
    await store.incr('warm');
    await new Promise(setImmediate);
  }
}

const roles = {
  /** A thread's whole life, in which it dies where the trap says. */
  async trapped() {
    installTrap(trap);
    const store = attach(handle);
    store.sync.set(key, value);
    await store.incr(`${key}:count`);
    await store.close();
  },

  /** Writes once while the test's thread blocks, and once as a borrower. */
  async early() {
    post('ready');
    await once(parentPort, 'message');
    const store = attach(handle);
    store.sync.incr('n');
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
    await startBorrowing(store);
  },

  /** Borrows a shard to set two keys, and dies where the trap says. */
  async pair() {
    const store = attach(handle);
    await startBorrowing(store);
    post('ready');
    Atomics.wait(gate, 0, 0);
    installTrap(trap);
    store.sync.mset(keys[0], value, keys[1], value);
  },

  /** Raises all its keys together, for ever. */
  async spans() {
    const store = attach(handle);
    post('ready');
    for (;;) await store.multi(keys.map((each) => ['incr', each])).exec();
  },

  /** Sends spans and single writes that depend on each other, and ends without waiting for any. */
  lastSpans() {
    const store = attach(handle);
    for (let i = 0; i < 40; i += 2) {
      store.mset(keys.flatMap((each) => [each, i + 1]));
      for (const each of keys) store.incr(each);
    }
    process.exit();
  },

  /** Adds `value` to a key, one at a time, by reading it and writing it back. */
  watcher() {
    const { sync } = attach(handle);
    const add = (multi) => multi.set(key, Number(sync.get(key)) + 1).exec();
    for (let done = 0; done < value; ) if (sync.watch(key, add)) done++;
  },

  /** Keeps two keys in step for ever, and leaves the number of the last acknowledged write in the gate. */
  async churn() {
    const store = attach(handle);
    await startBorrowing(store);
    for (let turn = 1; ; turn++) {
      store.sync.mset('{p}a', turn, '{p}b', `${turn},`.repeat(1 + (turn % 900)));
      gate[0] = turn;
      if (turn === 500) post('churning');
    }
  },

  async flood() {
    const store = attach(handle);
    for (let turn = 0; ; turn++) {
      await Promise.all([store.set(key, String(turn % 10).repeat(value.length)), store.get(key)]);
      if (turn === 0) post('flooding');
    }
  },

  /** Asks for more than its reply ring holds, and blocks before it has read any of it. */
  async deaf() {
    const store = attach(handle);
    const calls = Array.from({ length: 32 }, () => [store.getex(key), store.incr('count')]).flat();
    post('sent');
    Atomics.wait(gate, 0, 0);
    const replies = await Promise.all(calls.map((call) => call.catch(failureOf)));
    post(replies.map((reply) => reply.length ?? reply));
  },

  /** Counts until a call fails. */
  async count() {
    const store = attach(handle);
    const target = key === 'sync' ? store.sync : store;
    let count = await target.incr(key);
    post('counting');
    try {
      for (;;) count = await target.incr(key);
    } catch (error) {
      await store.close();
      post({ count, ...failureOf(error) });
    }
  },

  /** Starts `late` as a thread of its own. */
  async parent() {
    await once(new Worker(new URL(import.meta.url), { workerData: { ...workerData, role: 'late' } }), 'exit');
  },

  /** Opens the gate once it is attached, and makes a call when the test has set its key. */
  async late() {
    const store = attach(handle);
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
    while (store.sync.get(key) === null) await new Promise((resolve) => setTimeout(resolve, 5));
    await store.incr(key);
  },

  /** Holds a fork, or waits for one, while the test ends the store's creator. */
  async orphan() {
    const store = attach(handle);
    const held = key === 'fork' ? undefined : await store.fork();
    post('ready');
    Atomics.wait(gate, 0, 0);
    const waits = { fork: () => store.fork(), close: () => store.close(), release: () => held.release() };
    const outcome = await waits[key]().then(() => 'resolved', failureOf);
    post([outcome, await store.get('k').catch(failureOf)]);
  },

  async create() {
    post((await createStore({ shards: 1, maxMemory: '1mb' })).handle());
    setInterval(() => {}, 1000);
  },
};

await roles[role]();
