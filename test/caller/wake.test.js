import { createStore } from 'shardict';
import { expect, test } from 'vitest';
import { block } from '../support/block.js';

test('a write is applied even if its thread blocks before the event loop turns', async () => {
  const store = await createStore({ shards: 1 });
  for (let keys = 1; keys <= 20; keys++) {
    // The worker has just had a command, so it dozes, and the call leaves the waking to the end of the turn.
    block(1);
    const written = store.set(`key:${keys}`, 'value');
    for (let waits = 0; store.stats().keys < keys && waits < 20_000; waits++) block(1);
    expect(store.stats().keys).toBe(keys);
    await written;
  }
  await store.close();
});
