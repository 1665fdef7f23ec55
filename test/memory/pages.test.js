import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FrozenView } from '../../src/memory/frozen-view.js';
import { Scratch } from '../../src/memory/scratch.js';
import { openHeap } from '../support/heap.js';

const BYTES = 2 ** 16;

function forked(budgetPages) {
  const { arena } = openHeap(BYTES);
  for (let i = 0; i < BYTES; i++) arena.bytes[i] = (i * 31) % 251;
  arena.pages.touchedBytes = BYTES;
  arena.enterEpoch(1, budgetPages);
  return { arena, before: Buffer.from(arena.bytes), view: new FrozenView(arena.bytes.buffer, arena.pages, 1) };
}

const source = new Scratch();
source.ensure(10_000);
source.bytes.fill(255);
const WRITES = {
  setWord: (arena, at) => arena.setWord(at & ~3, -1),
  addToWord: (arena, at) => arena.addToWord(at & ~3, 5),
  setByte: (arena, at) => arena.setByte(at, 255),
  copyIn: (arena, at, length) => arena.copyIn(at, source.bytes, 1, length),
  copyPaddedIn: (arena, at, length) => arena.copyPaddedIn(at & ~3, source, 0, length),
  move: (arena, at, length) => arena.move(at, 77, length),
  zero: (arena, at, length) => arena.zero(at, length),
};

test('no kind of write shows in a frozen view, wherever it crosses a page', () => {
  const range = fc.tuple(fc.nat(BYTES - 9010), fc.oneof(fc.nat(20), fc.nat(9000)));
  const write = fc.tuple(fc.constantFrom(...Object.keys(WRITES)), range);
  fc.assert(
    fc.property(fc.array(write, { maxLength: 8 }), range, (writes, [at, length]) => {
      const { arena, before, view } = forked(100);
      for (const [kind, where] of writes) WRITES[kind](arena, ...where);
      const copy = new Scratch();
      copy.ensure(BYTES);
      view.copyOut(0, BYTES, copy, 0);
      expect(copy.bytes.subarray(0, BYTES).equals(before)).toBe(true);
      view.copyOut(at, length, copy, 0);
      expect(copy.bytes.subarray(0, length).equals(before.subarray(at, at + length))).toBe(true);
      expect([view.byte(at), view.word(at & ~3)]).toEqual([before[at], before.readInt32LE(at & ~3)]);
      view.check();
    }),
    { seed: 3, numRuns: 300 },
  );
});

test('a page is copied once, and the copies go back to the pool at the release', () => {
  const { arena, view } = forked(100);
  for (const at of [0, 8, 4092, 4096]) arena.setWord(at, 1);
  expect(arena.pages.copied).toBe(2);
  arena.enterEpoch(2, 0);
  expect(arena.pages.copied).toBe(0);
  expect(() => view.check()).toThrow(expect.objectContaining({ message: 'ERR the snapshot was released' }));
});

test('past the budget the snapshot fails and the write goes on', () => {
  const { arena, view } = forked(2);
  for (const page of [0, 1, 2]) arena.setWord(page * 4096, 9);
  expect(arena.word(2 * 4096)).toBe(9);
  expect(() => view.check()).toThrow(expect.objectContaining({ message: expect.stringContaining('budget') }));
});
