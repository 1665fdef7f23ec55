import { createStore } from 'shardict';
import { expect, test } from 'vitest';

test('a write is applied even if its thread blocks before the event loop turns', async () => {
  const store = await createStore({ shards: 1 });
  const pause = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  for (let keys = 1; keys <= 20; keys++) {
    // The worker has just had a command, so it dozes, and the call leaves the waking to the end of the turn.
    pause(1);
    const written = store.set(`key:${keys}`, 'value');
    for (let waits = 0; store.stats().keys < keys && waits < 20_000; waits++) pause(1);
    expect(store.stats().keys).toBe(keys);
    await written;
  }
  await store.close();
});
