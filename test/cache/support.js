import { expect, onTestFinished } from 'vitest';
import { eventually } from '../support/eventually.js';

export const TIMES = { ttlMs: 600_000, staleMs: 300_000 };

/** A loader whose calls the test settles. */
export function heldLoader() {
  const calls = [];
  const loader = (...args) => new Promise((resolve, reject) => calls.push({ resolve, reject, args }));
  return Object.assign(loader, { calls });
}

export const untilCalled = (loader, times) => eventually(() => expect(loader.calls.length).toBe(times));

/** Another client of a kind's store, closed when the test ends. */
export async function another(kind) {
  const store = await kind.open();
  onTestFinished(() => store.close());
  return store;
}

/** Reads a key until this thread holds its value decoded, if it ever will, and gives the value. */
export async function warm(cache, key) {
  for (let i = 0; i < 4; i++) await cache.get(key);
  return cache.get(key);
}
