import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  countDue,
  deadlineOf,
  earliest,
  exactDeadlineOf,
  following,
  TIMER_BYTES,
  Timers,
} from '../../src/memory/timers.js';
import { openHeap } from '../support/heap.js';

const TREE = 8;

test.each([true, false])('timers stay in order through any changes (counted: %s)', (counted) => {
  const change = fc.tuple(fc.nat(60), fc.nat(30));
  fc.assert(
    fc.property(fc.array(change, { maxLength: 300, size: 'max' }), fc.nat(31), (changes, now) => {
      const heap = openHeap(2 ** 14);
      const timers = new Timers(heap.arena, counted);
      const blocks = Array.from({ length: 61 }, () => heap.allocateZeroed(TIMER_BYTES));
      const model = new Map();
      for (const [index, deadline] of changes) {
        timers.set(TREE, blocks[index], 0, deadline);
        model.set(index, deadline);
      }
      const expected = [...model.values()].filter(Boolean).sort((a, b) => a - b);
      const walked = [];
      for (let timer = earliest(heap.arena, TREE); timer !== 0; timer = following(heap.arena, timer))
        walked.push(timer);
      expect(walked.map((timer) => deadlineOf(heap.arena, timer))).toEqual(expected);
      if (counted) expect(countDue(heap.arena, TREE, now)).toBe(expected.filter((deadline) => deadline < now).length);
      expect(timers.validate(TREE)).toEqual(walked);
    }),
    { seed: 2, numRuns: 100 },
  );
});

test('a deadline keeps all 63 bits', () => {
  const heap = openHeap();
  const timer = heap.allocateZeroed(TIMER_BYTES);
  for (const deadline of [2 ** 48 - 1, 2 ** 53 - 1, 2n ** 53n + 1n, 2n ** 63n - 1n]) {
    new Timers(heap.arena, false).set(TREE, timer, 0, deadline);
    expect(exactDeadlineOf(heap.arena, timer)).toBe(deadline);
  }
});
