import fc from 'fast-check';
import { expect, test } from 'vitest';
import { blockBytes, sizeOfBlock } from '../../src/memory/heap.js';
import { openHeap } from '../support/heap.js';

const length = fc.oneof(fc.nat(120), fc.nat(3000), fc.nat(20_000));
const operation = fc.tuple(fc.constantFrom('allocate', 'allocate', 'free', 'resize', 'widen'), length, fc.nat());

test('blocks never overlap or lose their bytes, through any allocations, frees, resizes and moves', () => {
  fc.assert(
    fc.property(fc.array(operation, { maxLength: 300, size: 'max' }), (operations) => {
      const heap = openHeap(2 ** 17);
      const blocks = [];
      const paint = (block) => heap.arena.bytes.fill(block.colour, block.at, block.at + block.length);
      operations.forEach(([kind, length, pick], step) => {
        const block = blocks[pick % blocks.length];
        if (kind === 'allocate') {
          const promised = heap.hasRoom(blockBytes(length));
          const at = heap.allocate(length);
          if (promised) expect(at).not.toBe(0);
          if (at !== 0) paint(blocks[blocks.push({ at, length, colour: step % 256 }) - 1]);
        } else if (kind === 'free' && block) {
          heap.free(blocks.splice(blocks.indexOf(block), 1)[0].at);
        } else if (kind === 'resize' && block && heap.resize(block.at, length)) {
          heap.arena.bytes.fill(block.colour, block.at + Math.min(block.length, length), block.at + length);
          block.length = length;
        } else if (kind === 'widen' && heap.largeHole() !== 0) {
          const free = heap.freeBytes;
          const moving = blocks.find(({ at }) => at === heap.after(heap.largeHole()));
          heap.widen(heap.largeHole(), (to) => {
            moving.at = to;
          });
          expect(heap.freeBytes).toBe(free);
        }
      });
      expect(heap.validate()).toEqual(new Set(blocks.map(({ at }) => at)));
      for (const { at, length, colour } of blocks) {
        expect(heap.arena.bytes.subarray(at, at + length).equals(Buffer.alloc(length, colour))).toBe(true);
      }
      for (const { at } of blocks) heap.free(at);
      expect(heap.hasRoom(heap.capacity)).toBe(true);
    }),
    { seed: 1, numRuns: 150 },
  );
});

test('space freed by small blocks serves a large one', () => {
  const heap = openHeap();
  const small = [];
  for (let block = heap.allocate(100); block !== 0; block = heap.allocate(100)) small.push(block);
  expect(heap.allocate(500_000)).toBe(0);
  for (const parity of [0, 1]) for (let i = parity; i < 5000; i += 2) heap.free(small[i]);
  expect(heap.allocate(500_000)).toBe(small[0]);
  heap.validate();
});

test('a block costs four bytes, rounded up to eight, and at least sixteen', () => {
  const heap = openHeap();
  expect([0, 12, 13, 20, 21, 100].map((length) => sizeOfBlock(heap.arena, heap.allocate(length)))).toEqual([
    16, 16, 24, 24, 32, 104,
  ]);
});

test('a zeroed block is zero even where it reuses memory', () => {
  const heap = openHeap();
  const dirty = heap.allocate(1000);
  heap.arena.bytes.fill(7, dirty, dirty + 1000);
  heap.free(dirty);
  const block = heap.allocateZeroed(5000);
  expect(block).toBe(dirty);
  expect(heap.arena.bytes.subarray(block, block + 5000).some(Boolean)).toBe(false);
});

test('validation notices a damaged header', () => {
  const heap = openHeap();
  const block = heap.allocate(100);
  heap.allocate(100);
  heap.arena.addToWord(block - 4, 8);
  expect(() => heap.validate()).toThrow('damaged structure');
});
