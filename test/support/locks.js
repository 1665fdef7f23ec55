import { expect } from 'vitest';
import { Control } from '../../src/transport/control.ts';
import { slotHolder } from '../../src/transport/lock.ts';
import { eventually } from './eventually.js';

/** Takes a shard's lock as a thread would that is then held up. Gives the function that lets go. */
export async function holdLock(store, shard = 0) {
  const lock = new Control(store.handle().buffers).lock(shard);
  await eventually(() => expect(lock.tryTake(slotHolder(200))).toBe(true));
  return () => lock.release(slotHolder(200));
}
