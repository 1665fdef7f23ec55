import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { Pool } from '../../src/snapshot/pool.ts';
import { Control, SOLE_CALLER, UNWATCHED } from '../../src/transport/control.ts';
import { slotsTaken } from '../shard/rig.js';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import { scratchFiles } from './files.js';

const scratch = scratchFiles();
const piscinas = vi.hoisted(() => []);

// The real piscina and a real thread. Only the tasks differ, which otherwise the build puts in.
vi.mock('piscina', async (original) => {
  const { Piscina } = await original();
  const filename = new URL('endless-task.js', import.meta.url).href;
  return {
    Piscina: class extends Piscina {
      constructor(options) {
        super({ ...options, filename });
        piscinas.push(this);
      }
    },
  };
});

test('a task whose worker is ended fails only once that thread has stopped', async () => {
  const pool = new Pool();
  const started = new Int32Array(new SharedArrayBuffer(4));
  const task = pool.run('save', { started });
  await eventually(() => expect(Atomics.load(started, 0) === 1).toBeTruthy());
  const [thread] = piscinas[0].threads;
  const events = [];
  thread.once('exit', () => events.push('stopped'));
  // On a failure its slot, its fork and its file are taken away, and a thread that still ran would be using them.
  await Promise.all([task.catch(({ code }) => events.push(code)), pool.close()]);
  expect(events).toEqual(['stopped', 'SNAPSHOT_FAILED']);
});

test("a long load keeps its slot, though its worker answers none of the supervisor's probes", async () => {
  const store = await openStore({ shards: 1 });
  const path = scratch();
  await store.set('key', 'value');
  await store.save(path);
  await store.del('key');
  const control = new Control(store.handle().buffers);
  const serveOnly = (token) => {
    Atomics.store(control.words, SOLE_CALLER, token);
    control.summonShards();
  };
  // The shard serves nobody, so the load waits with its slot in hand.
  serveOnly(control.newToken());
  const loading = store.load(path);
  try {
    await eventually(() => expect(control.tenancy(1) === 1).toBeTruthy());
    const beat = control.heartbeat;
    await eventually(() => expect(control.heartbeat >= beat + 2).toBeTruthy());
    await sleep(200);
    expect(control.tenancy(1)).toBe(1);
    // A probe would wait for the load's end, and then fail as for a dead thread, at the risk of the next load's slot.
    expect(control.thread(1)).toBe(UNWATCHED);
  } finally {
    serveOnly(0);
  }
  await loading;
  expect(await store.get('key')).toBe('value');
  await eventually(() => expect(slotsTaken(store) === 1).toBeTruthy());
});
