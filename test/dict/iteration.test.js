import fc from 'fast-check';
import { expect, test } from 'vitest';
import { entryLength, QUEUED, TIMED, WATCHED } from '../../src/dict/entry.js';
import { DICT_BYTES } from '../../src/dict/layout.js';
import { RESIZE_POLICIES } from '../../src/dict/policy.js';
import { SeededNaming } from '../../src/dict/type.js';
import { Random } from '../../src/memory/random.js';
import { Slices } from '../../src/memory/slices.js';
import { openTable } from './table.js';

test('a scan returns whatever is present throughout, through any growth and shrinkage', () => {
  const between = fc.tuple(fc.oneof(fc.nat(8), fc.nat(700)), fc.nat(40), fc.constantFrom('enable', ...RESIZE_POLICIES));
  fc.assert(
    fc.property(fc.nat(40), fc.array(between, { minLength: 1, maxLength: 30, size: 'max' }), (lasting, changes) => {
      const table = openTable();
      table.resizeTo(lasting + changes[0][0]);
      const seen = new Set();
      let cursor = 0;
      let step = 0;
      do {
        cursor = table.dicts.scan(table.dict, cursor, (entry) => seen.add(Number(table.nameOf(entry))));
        const [others, rehashed, policy] = changes[step++] ?? [];
        if (policy === undefined) continue;
        table.use(policy);
        table.resizeTo(lasting + others);
        table.dicts.rehash(table.dict, rehashed);
      } while (cursor !== 0);
      expect([...seen].filter((name) => name < lasting)).toHaveLength(lasting);
      table.validate();
    }),
    { seed: 5, numRuns: 120 },
  );
});

function midRehash() {
  const table = openTable();
  table.resizeTo(140);
  expect(table.dicts.isRehashing(table.dict)).toBe(true);
  return table;
}

test('a scan of a dict that does not change returns each entry once, also during a rehash', () => {
  const table = midRehash();
  const seen = [];
  let cursor = 0;
  do cursor = table.dicts.scan(table.dict, cursor, (entry) => seen.push(table.nameOf(entry)));
  while (cursor !== 0);
  expect(seen.sort()).toEqual(table.validate());
});

test('a safe iterator pauses the rehash, and lets the visitor delete and insert', () => {
  const table = midRehash();
  const before = table.validate();
  const progress = table.dicts.rehashProgress(table.dict);
  const seen = [];
  table.dicts.forEachSafely(table.dict, (entry) => {
    const name = table.nameOf(entry);
    if (name.startsWith('new')) return;
    seen.push(name);
    table.add(`new${name}`);
    table.remove(name);
  });
  expect(seen.sort()).toEqual(before);
  expect(table.dicts.rehashProgress(table.dict)).toBe(progress);
  expect(table.dicts.canRehash(table.dict)).toBe(true);
  expect(table.validate()).toEqual(before.map((name) => `new${name}`));
});

test('a fast iterator throws if the dict changes, even back to the same size', () => {
  const table = midRehash();
  const swap = () => {
    table.add('x');
    table.remove('x');
  };
  expect(() => table.dicts.forEach(table.dict, swap)).toThrow('changed under a fast iterator');
  table.validate();
});

test('sampling gives every entry about the same chance, also during a rehash', () => {
  const table = midRehash();
  const random = new Random(1);
  const counts = new Map();
  for (let i = 0; i < 140 * 500; i++) {
    const entry = table.dicts.sample(table.dict, random);
    counts.set(entry, (counts.get(entry) ?? 0) + 1);
  }
  expect(counts.size).toBe(140);
  expect(Math.min(...counts.values())).toBeGreaterThan(400);
  expect(Math.max(...counts.values())).toBeLessThan(600);
});

test('names that collide under one seed are spread under another', () => {
  const names = new Slices();
  const bucketOf = (seed, name) => {
    names.clear();
    names.addText(name);
    return new SeededNaming(seed).hash(names, 0) & 255;
  };
  const colliding = Array.from({ length: 25_000 }, (_, i) => `key:${i}`).filter((name) => bucketOf([1, 2], name) === 0);
  expect(colliding.length).toBeGreaterThan(70);
  expect(colliding.length).toBeLessThan(130);
  expect(new Set(colliding.map((name) => bucketOf([1, 3], name))).size).toBeGreaterThan(55);
});

test('the layouts have the sizes that the manual states', () => {
  expect([0, TIMED, QUEUED, QUEUED | TIMED | WATCHED].map((flags) => entryLength(flags, 0, 0))).toEqual([
    16, 40, 24, 72,
  ]);
  expect(entryLength(0, 5, 3)).toBe(16 + 8 + 3);
  expect(DICT_BYTES).toBe(60);
});
