// Real stores and threads for the tests of faults, with ways to make them go wrong.

import { once } from 'node:events';
import { syncBuiltinESMExports } from 'node:module';
import threads from 'node:worker_threads';
import { onTestFinished } from 'vitest';
import { Control, MAX_THREADS } from '../../src/transport/control.ts';
import { openStore } from '../support/stores.js';
import { installTrap, Trap } from './trap.js';

/** More than a ring holds, so it travels in pieces. */
export const LARGE = 'x'.repeat(150_000);

export const nextRestart = (store) => new Promise((resolve) => store.once('restart', resolve));

/** `{ value }`, or the `code` and `outcome` of the error. */
export async function settle(call) {
  try {
    return { value: await call() };
  } catch ({ code, outcome }) {
    return { code, outcome };
  }
}

/** Like `openStore`, but each of its shard workers first runs `prepare(shared)`, which is sent as text. Writes are sent. */
export async function openStoreWith(prepare, shared, options) {
  const { Worker } = threads;
  const preamble = `"use strict";(${prepare})(require('node:worker_threads').getEnvironmentData('shared'));`;
  threads.setEnvironmentData('shared', shared);
  threads.Worker = function start(code, { workerData, ...rest }) {
    return new Worker(code, { ...rest, workerData: { ...workerData, shardCode: preamble + workerData.shardCode } });
  };
  syncBuiltinESMExports();
  try {
    return await openStore({ shards: 1, maxMemory: '16mb', inlineWrites: false, ...options });
  } finally {
    threads.Worker = Worker;
    syncBuiltinESMExports();
  }
}

/** A store of one shard, whose worker dies where the trap says. */
export async function openTrappedStore() {
  const trap = new Trap();
  return { trap, store: await openStoreWith(installTrap, trap.words) };
}

/** Gives a function that sends a command in the middle of which the worker dies. `next` is as in `Trap.set`. */
export async function prepareFatalCommand(store, trap, next) {
  const pairs = Array.from({ length: 100 }, (_, i) => [`key:${i}`, i]).flat();
  // The second finishes the rehash that the first began, so that no background work takes steps.
  await store.mset(...pairs);
  await store.mset(...pairs);
  return () => {
    // It takes two steps for each key that it locks, and what is left of the last command takes fewer than this.
    trap.set(30, next);
    return store.mset(...pairs.map((word, i) => (i % 2 === 0 ? word : 'lost')));
  };
}

/** Starts a thread of thread.js in one of its roles. `exited` rejects if it throws. It sends its writes unless told. */
export function startThread(store, role, { inlineWrites = false, ...data } = {}) {
  const workerData = { handle: { ...store.handle(), inlineWrites }, role, ...data };
  const worker = new threads.Worker(new URL('thread.js', import.meta.url), { workerData });
  onTestFinished(() => worker.terminate());
  return { worker, exited: once(worker, 'exit'), message: async () => (await once(worker, 'message'))[0] };
}

/** Starts a thread that has sent more than its reply ring holds, and reads no reply until `open()`. */
export async function startDeafThread(store) {
  const { gate, open } = createGate();
  await store.set('large', LARGE);
  const thread = startThread(store, 'deaf', { key: 'large', gate });
  await thread.message();
  return { thread, open };
}

/** How many slots cannot be claimed. It finds out by claiming the others. */
export function slotsTaken(store) {
  const control = new Control(store.handle().buffers);
  const tokens = Array.from({ length: MAX_THREADS }, () => control.newToken());
  const claimed = tokens.filter((token) => control.claim(token, 0) >= 0);
  for (const token of claimed) control.vacate(token);
  return MAX_THREADS - claimed.length;
}

/** A word on which a thread blocks until the test opens it. */
export function createGate() {
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const open = () => {
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
  };
  return { gate, open };
}
