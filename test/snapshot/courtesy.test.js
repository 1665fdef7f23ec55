import { expect, test } from 'vitest';
import { canAffordRest, restMs } from '../../src/snapshot/courtesy.ts';

const before = { workedMs: 100, waitedMs: 100, calls: 100 };

test('the saver rests only if the store is in use and threads have waited for a core', () => {
  expect(restMs(before, { workedMs: 105, waitedMs: 105, calls: 101 })).toBe(40);
  expect(restMs(before, { workedMs: 105, waitedMs: 105, calls: 100 })).toBe(0);
  expect(restMs(before, { workedMs: 105, waitedMs: 100.2, calls: 101 })).toBe(0);
});

test('a rest is short however long the work was, and there is none where the system tells nothing', () => {
  expect(restMs(before, { workedMs: 5000, waitedMs: 5000, calls: 101 })).toBe(100);
  expect(restMs({ workedMs: 0, waitedMs: 0, calls: 0 }, { workedMs: 0, waitedMs: 0, calls: 1 })).toBe(0);
});

test('the saver rests only while copies are on course to stay within half of what is allowed', () => {
  expect(canAffordRest({ copied: 400, limit: 500 }, 1000, 0.01)).toBe(true);
  expect(canAffordRest({ copied: 250, limit: 5000 }, 1000, 0.5)).toBe(true);
  expect(canAffordRest({ copied: 251, limit: 5000 }, 1000, 0.5)).toBe(false);
  expect(canAffordRest({ copied: 501, limit: 5000 }, 1000, 1)).toBe(false);
});
