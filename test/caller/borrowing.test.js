import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { runInNewContext } from 'node:vm';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Connection } from '../../src/caller/connection.ts';
import { Engine } from '../../src/commands/engine.ts';
import { commandNamed } from '../../src/commands/table.ts';
import { ShardWriter } from '../../src/shard/writer.ts';
import { Control, FORK_EPOCH, SOLE_CALLER } from '../../src/transport/control.ts';
import { slotHolder } from '../../src/transport/lock.ts';
import { createGate, startThread } from '../shard/rig.js';
import { Trap } from '../shard/trap.js';
import { eventually } from '../support/eventually.js';
import { holdLock } from '../support/locks.js';
import { openStore } from '../support/stores.js';

const writes = (store) => ({ borrowed: store.stats().borrowedWrites, sent: store.stats().sentWrites });
const PAIR = ['{p}a', '{p}b'];

/** Calls `write` until it was borrowed. The worker may be using the shard at any one moment. */
async function borrow(store, write) {
  await eventually(async () => {
    const before = writes(store).borrowed;
    await write();
    expect(writes(store).borrowed).toBe(before + 1);
  });
}

function incrementIn({ request }) {
  const command = commandNamed('incr');
  request.begin(command.id);
  request.addBytes(Buffer.from('n'), 0, 1);
  return [command, request];
}

/** INCR of `n` on a connection from the source, which a test can spy on or end. */
function incrementThrough(connection) {
  connection.runSync(...incrementIn(connection), () => {});
}

describe('a write', () => {
  test.each([true, false])('in a burst is sent only if there is a spare core: %s', async (hasSpareCore) => {
    const store = await openStore({ shards: 1 });
    const connection = new Connection({ ...store.handle(), hasSpareCore });
    onTestFinished(() => connection.dispose());
    const increment = () => connection.run(...incrementIn(connection), () => {});
    const sentBy = async (work) => {
      const before = writes(store).sent;
      await work();
      return writes(store).sent - before;
    };
    // Each try may meet the worker at the lock.
    await eventually(async () => {
      const sent = await sentBy(() => Promise.all(Array.from({ length: 500 }, increment)));
      if (hasSpareCore) expect(sent).toBeGreaterThan(350);
      else expect(sent).toBe(0);
    });
    await eventually(async () => {
      const oneByOne = async () => {
        for (let i = 0; i < 500; i++) await increment();
      };
      expect(await sentBy(oneByOne)).toBe(0);
    });
  });

  test('is borrowed whether it is awaited, sync or a transaction', async () => {
    const store = await openStore({ shards: 1 });
    await borrow(store, () => store.hset('h', 'f', 'v'));
    await borrow(store, () => store.sync.set('k', 'v', 'EX', 60));
    await borrow(store, () => store.multi().set(PAIR[0], 1).set(PAIR[1], 2).exec());
    expect(await store.mget('k', ...PAIR)).toEqual(['v', '1', '2']);
  });

  test('is sent if inlineWrites is off, or if it is large', async () => {
    const off = await openStore({ inlineWrites: false });
    await off.set('k', 'v');
    expect(writes(off)).toEqual({ borrowed: 0, sent: 1 });
    const on = await openStore();
    await on.set('k', 'v'.repeat(100_000));
    expect(writes(on)).toEqual({ borrowed: 0, sent: 1 });
  });

  test('that turns out long is undone, sent, and applied once', async () => {
    const store = await openStore({ shards: 1, activeRehashing: false });
    const names = Array.from({ length: 1500 }, (_, i) => i);
    await store.hset('{p}h', ...names.flatMap((name) => [name, 'v'.repeat(70)]));
    const before = writes(store);
    const results = await store
      .multi()
      .incr(PAIR[0])
      .hexpire('{p}h', 100, 'FIELDS', names.length, ...names)
      .exec();
    expect(results[0]).toEqual([null, 1]);
    expect(writes(store)).toEqual({ ...before, sent: before.sent + 1 });
  });

  test('that finds the lock taken returns at once, and later writes stay behind it', async () => {
    const store = await openStore({ shards: 1 });
    const release = await holdLock(store);
    const first = store.incr('n');
    release();
    const second = store.incr('n');
    expect([store.sync.incr('n'), await second, await first]).toEqual([3, 2, 1]);
    expect(writes(store).borrowed).toBe(0);
  });

  test('is not borrowed while a worker waits for the lock', async () => {
    const store = await openStore({ shards: 1 });
    const lock = new Control(store.handle().buffers).lock(0);
    // A second lock, which nobody takes when it is handed over.
    const spare = new Control(store.handle().buffers).lock(1);
    const release = await holdLock(store);
    const sent = store.incr('n');
    await eventually(() => expect(lock.words[lock.index] & 1).toBe(1));
    spare.words[spare.index] = lock.words[lock.index];
    spare.release(slotHolder(200));
    release();
    expect([spare.tryTake(slotHolder(0)), await sent]).toEqual([false, 1]);
  });

  test('wakes a sleeping worker for an earlier deadline, a rehash and garbage', async () => {
    const store = await openStore({ shards: 1 });
    await borrow(store, () => store.set('brief', 1, 'PX', 20));
    await eventually(() => expect(store.stats().keys).toBe(0));
    for (let i = 0; i < 1025; i++) store.sync.set(`key:${i}`, i);
    await eventually(() => expect(store.stats().rehashingDicts).toBe(0));
    const { usedBytes } = store.stats();
    await store.hset('h', ...Array.from({ length: 2000 }, (_, i) => i));
    await borrow(store, () => store.del('h'));
    await eventually(() => expect(store.stats().usedBytes).toBe(usedBytes));
  });

  test('respects a fork that its worker entered', async () => {
    const store = await openStore({ shards: 1 });
    await borrow(store, () => store.set('k', 'old'));
    const frozen = await store.fork();
    await borrow(store, () => store.set('k', 'new'));
    expect(await frozen.get('k')).toBe('old');
    await frozen.release();
  });

  test('that is sent respects a fork that a borrower entered', async () => {
    const store = await openStore({ shards: 1 });
    const { buffers } = store.handle();
    const large = (letter) => letter.repeat(100_000);
    await store.set('k', large('a'));
    const release = await holdLock(store);
    const forked = store.fork();
    const control = new Control(buffers);
    await eventually(() => expect(control.words[FORK_EPOCH] & 1).toBe(1));
    new ShardWriter(control, buffers, 0, Date.now).fork.follow();
    release();
    const frozen = await forked;
    await store.set('k', large('b'));
    expect((await frozen.get('k')) === large('a')).toBe(true);
    await frozen.release();
  });

  test('waits while the store serves only another thread', async () => {
    const store = await openStore({ shards: 1 });
    await borrow(store, () => store.set('k', 'old'));
    const control = new Control(store.handle().buffers);
    Atomics.store(control.words, SOLE_CALLER, control.newToken());
    const before = writes(store);
    const written = store.set('k', 'new');
    expect(writes(store).borrowed).toBe(before.borrowed);
    Atomics.store(control.words, SOLE_CALLER, 0);
    expect(await written).toBe('OK');
  });

  test('that overflows its stack before the commit is undone by the worker', async () => {
    const store = await openStore({ shards: 1 });
    const connection = new Connection(store.handle());
    const increment = () => incrementThrough(connection);
    await borrow(store, increment);
    const overflow = () => {
      throw new RangeError('Maximum call stack size exceeded');
    };
    const finish = vi.spyOn(Engine.prototype, 'finish').mockImplementation(overflow);
    onTestFinished(() => finish.mockRestore());
    await eventually(() => expect(increment).toThrow(RangeError));
    finish.mockRestore();
    expect(store.stats().sentWrites + store.stats().borrowedWrites).toBe(Number(await store.get('n')));
    connection.dispose();
  });

  test('is sent until the supervisor holds the lifeline, which a blocked main thread delays', async () => {
    const store = await openStore({ shards: 1 });
    const { gate } = createGate();
    const thread = startThread(store, 'early', { gate, inlineWrites: true });
    await thread.message();
    thread.worker.postMessage('attach');
    Atomics.wait(gate, 0, 0, 20_000);
    expect(writes(store).sent).toBeGreaterThan(0);
    expect(writes(store).borrowed).toBe(0);
    await thread.exited;
    expect(writes(store).borrowed).toBe(1);
  });
});

describe('a borrower that dies', () => {
  test('at any atomic step leaves both keys or neither, and a sync call that waits for it goes on', async () => {
    const store = await openStore({ shards: 1 });
    const trap = new Trap();
    const seen = new Set();
    for (let step = 1; ; step++) {
      const { gate, open } = createGate();
      const thread = startThread(store, 'pair', { trap: trap.words, gate, value: 'new', inlineWrites: true });
      await thread.message();
      await store.mset(PAIR[0], 'old', PAIR[1], 'old');
      trap.set(step);
      open();
      // This thread blocks all along, so the news of the death cannot come through it.
      for (let turn = 0; turn < 50 && Atomics.load(trap.words, 0) > 0; turn++) Atomics.wait(gate, 0, 1, 1);
      store.sync.incr('count');
      await thread.exited;
      seen.add(String(await store.mget(...PAIR)));
      if (!trap.clear()) break;
    }
    expect([...seen].sort()).toEqual(['new,new', 'old,old']);
    expect(store.stats()).toMatchObject({ shardsEmptied: 0, workerRestarts: 0 });
  });

  test('by terminate() loses no acknowledged write, and leaves no half of one', async () => {
    const store = await openStore({ shards: 1 });
    for (let round = 0; round < 12; round++) {
      const { gate } = createGate();
      const thread = startThread(store, 'churn', { gate, inlineWrites: true });
      await thread.message();
      const frozen = round % 2 === 1 ? await store.fork() : undefined;
      await thread.worker.terminate();
      for (const view of [store, frozen ?? store]) {
        const [a, b] = await view.mget(...PAIR);
        expect(b).toBe(`${a},`.repeat(1 + (a % 900)));
      }
      expect([0, 1]).toContain((await store.get(PAIR[0])) - gate[0]);
      await frozen?.release();
      expect(await store.call('DEBUG', 'VALIDATE')).toBe('OK');
    }
    expect(store.stats().shardsEmptied).toBe(0);
    expect(writes(store).borrowed).toBeGreaterThan(100);
  });
});

describe('a borrower that node:vm stops in the middle of a write', () => {
  /** Returns with the lock still this thread's. */
  function stopInsideWrite(store) {
    const { words, index } = new Control(store.handle().buffers).lock(0);
    const loop = `for (let n = 0; ; n++) store.sync.mset('${PAIR[0]}', n, '${PAIR[1]}', 'x'.repeat(n % 900) + n)`;
    do expect(() => runInNewContext(loop, { store }, { timeout: 20 })).toThrow('timed out');
    while (words[index] >> 1 !== slotHolder(0) >> 1);
  }
  const expectWhole = ([a, b]) => expect(b).toBe('x'.repeat(a % 900) + a);

  test('gives up the lock from its event loop, for other threads', async () => {
    const store = await openStore({ shards: 1 });
    stopInsideWrite(store);
    await startThread(store, 'count', { key: 'sync' }).message();
    expectWhole(await store.mget(...PAIR));
  });

  test('gives up the lock while it blocks, and borrows again', async () => {
    const store = await openStore({ shards: 1 });
    stopInsideWrite(store);
    expect(store.sync.incr('n')).toBe(1);
    expectWhole(store.sync.mget(...PAIR));
    await borrow(store, () => store.incr('n'));
  });

  test("does not take the lock of its slot's next thread for its own", async () => {
    const store = await openStore({ shards: 1 });
    const connection = new Connection(store.handle());
    incrementThrough(connection);
    connection.dispose();
    const lock = connection.control.lock(0);
    await eventually(() => expect(lock.tryTake(slotHolder(1))).toBe(true));
    await sleep(1200);
    const holder = lock.words[lock.index] & ~1;
    if (holder === slotHolder(1)) lock.release(holder);
    expect(holder).toBe(slotHolder(1));
  });
});

test('busy borrowers starve no rehash, expiry, fork or close', async () => {
  const store = await openStore({ shards: 1 });
  const threads = ['sync', 'async'].map((key) => startThread(store, 'count', { key, inlineWrites: true }));
  await Promise.all(threads.map((thread) => thread.message()));
  await store.mset(...Array.from({ length: 2 * 1030 }, (_, i) => i));
  await store.set('brief', 1, 'PX', 10);
  await eventually(() => expect(store.stats()).toMatchObject({ rehashingDicts: 0, expiredKeys: 1 }));
  await (await store.fork()).release();
  const endings = Promise.all(threads.map((thread) => thread.message()));
  await store.close();
  expect(await endings).toMatchObject([{ code: 'CLOSED' }, { code: 'CLOSED' }]);
});

describe('calls that nobody awaits', () => {
  const run = async (body) => {
    const script = `import { createStore } from 'shardict';${body}`;
    const flags = ['--max-old-space-size=256', '--input-type=module', '-e', script];
    return (await promisify(execFile)(process.execPath, flags)).stdout.trim();
  };

  test.each([true, false])(
    'are applied, a million in a heap of 256 MB, with inlineWrites %s',
    async (inline) => {
      const printed = await run(`
      const store = await createStore({ shards: 1, maxMemory: '8mb', inlineWrites: ${inline} });
      for (let i = 0; i < 1e6; i++) store.incr('n');
      console.log(await store.get('n'));`);
      expect(printed).toBe('1000000');
    },
    90_000,
  );

  test('are refused with BUSY while the shard does not answer', async () => {
    const store = await openStore({ shards: 1 });
    const { index } = new Control(store.handle().buffers).lock(0);
    const printed = await run(`
      const store = await createStore({ shards: 1, maxMemory: '8mb' });
      const words = new Int32Array(store.handle().buffers.control);
      while (Atomics.compareExchange(words, ${index}, 0, ${slotHolder(200)}) !== 0);
      const calls = Array.from({ length: 100_000 }, () => store.incr('n').catch((error) => error.code));
      Atomics.store(words, ${index}, 0);
      const results = await Promise.all(calls);
      console.log(results.at(-1), (await store.incr('n')) - results.filter(Number.isInteger).length);`);
    expect(printed).toBe('BUSY 1');
  }, 60_000);
});
