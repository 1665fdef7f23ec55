import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hasName } from '../../src/dict/entry.js';
import { REHASHED } from '../../src/dict/layout.js';
import { RESIZE_POLICIES } from '../../src/dict/policy.js';
import { openTable } from './table.js';

/** The buckets after each count in turn, with every rehash that may run finished. */
function bucketsAt(table, counts) {
  const buckets = counts.map((count) => {
    table.resizeTo(count);
    const seen = table.buckets();
    table.finishRehash();
    return seen;
  });
  table.validate();
  return buckets;
}

function filled(count, policy) {
  const table = openTable();
  table.dicts.expand(table.dict, count);
  table.resizeTo(count);
  table.use(policy);
  return table;
}

test('under ENABLE a table starts at four buckets and doubles at one entry a bucket', () => {
  expect(bucketsAt(openTable(), [1, 4, 5, 8, 9, 16, 17])).toEqual([4, 4, 8, 8, 16, 16, 32]);
});

test('under ENABLE a table shrinks at one entry for eight buckets, never below four', () => {
  expect(bucketsAt(filled(256, 'enable'), [33, 32, 5, 4, 0])).toEqual([256, 32, 32, 4, 4]);
});

test('under AVOID a table grows only at four entries a bucket', () => {
  expect(bucketsAt(filled(16, 'avoid'), [17, 64, 65])).toEqual([16, 16, 128]);
});

test('under AVOID a table shrinks only at one entry for 32 buckets', () => {
  expect(bucketsAt(filled(256, 'avoid'), [32, 9, 8])).toEqual([256, 256, 8]);
});

test('forceResizeRatio moves both of the thresholds of AVOID', () => {
  const table = filled(256, 'avoid');
  table.rules.forceResizeRatio = 2;
  expect(bucketsAt(table, [17, 16, 32, 33])).toEqual([256, 16, 16, 64]);
});

test('under FORBID an empty dict gets its first table and nothing else', () => {
  const table = openTable();
  table.use('forbid');
  expect(bucketsAt(table, [1, 500])).toEqual([4, 4]);
  expect(bucketsAt(filled(256, 'forbid'), [0])).toEqual([256]);
});

test.each([
  ['avoid', 512, false],
  ['avoid', 1024, true],
  ['forbid', 4096, false],
  ['enable', 512, true],
])('under %s a rehash from 256 to %i buckets goes on: %s', (policy, size, goesOn) => {
  const table = filled(256, 'enable');
  table.dicts.expand(table.dict, size);
  table.use(policy);
  table.dicts.rehash(table.dict, 1000);
  expect(table.dicts.isRehashing(table.dict)).toBe(!goesOn);
  expect(table.validate()).toHaveLength(256);
});

test.each([
  [9, false],
  [8, true],
])('under AVOID a shrink from 256 buckets for %i entries goes on: %s', (count, goesOn) => {
  const table = filled(256, 'forbid');
  table.resizeTo(count);
  table.use('enable');
  table.dicts.resizeIfNeeded(table.dict);
  table.use('avoid');
  table.dicts.rehash(table.dict, 1000);
  expect(table.dicts.isRehashing(table.dict)).toBe(!goesOn);
  table.validate();
});

test('rehash(n) moves n buckets, and visits at most 10n empty ones', () => {
  const table = filled(256, 'enable');
  const chains = () =>
    table.dicts
      .chainLengths(table.dict)[0]
      .slice(1)
      .reduce((a, b) => a + b);
  table.dicts.expand(table.dict, 512);
  const before = chains();
  table.dicts.rehash(table.dict, 7);
  expect(chains()).toBe(before - 7);

  const sparse = openTable({ naming: { hash: () => 1000, matches: hasName } });
  sparse.dicts.expand(sparse.dict, 1024);
  sparse.add('a');
  sparse.dicts.expand(sparse.dict, 2048);
  sparse.dicts.rehash(sparse.dict, 3);
  expect(sparse.heap.arena.word(sparse.dict + REHASHED)).toBe(30);
  sparse.validate();
});

test('a lookup takes one step, which moves the bucket that it is about to visit', () => {
  const table = openTable({ naming: { hash: (names, index) => Number(names.text(index)), matches: hasName } });
  table.dicts.expand(table.dict, 16);
  table.resizeTo(16);
  table.dicts.expand(table.dict, 32);
  table.lookup(9);
  expect(table.heap.arena.word(table.dict + REHASHED)).toBe(0);
  expect(table.dicts.chainLengths(table.dict)).toEqual([
    [1, 15],
    [31, 1],
  ]);
  table.lookup(9);
  expect(table.heap.arena.word(table.dict + REHASHED)).toBe(1);
  table.validate();
});

test('the type can veto a resize, and hears when a rehash starts and completes', () => {
  let allowed = false;
  const table = openTable({ resizeAllowed: () => allowed });
  expect(bucketsAt(table, [20])).toEqual([4]);
  expect(table.events).toEqual([]);
  allowed = true;
  expect(bucketsAt(table, [21])).toEqual([32]);
  expect(table.events).toEqual(['started', 'completed']);
});

test('paused resizing lets a bulk delete shrink once, at its end', () => {
  const table = filled(1024, 'enable');
  table.dicts.pauseResizing(table.dict);
  expect(bucketsAt(table, [3])).toEqual([1024]);
  table.dicts.resumeResizing(table.dict);
  expect(bucketsAt(table, [3])).toEqual([4]);
  expect(table.events).toEqual(['started', 'completed']);
});

test.each([...RESIZE_POLICIES, 'changing'])('a dict equals a Set under the policy %s', (policy) => {
  const burst = fc.tuple(fc.boolean(), fc.nat(300), fc.nat(200), fc.constantFrom(...RESIZE_POLICIES));
  fc.assert(
    fc.property(fc.array(burst, { maxLength: 12 }), (bursts) => {
      const table = openTable();
      const model = new Set();
      for (const [adding, start, length, other] of bursts) {
        table.use(policy === 'changing' ? other : policy);
        for (let i = start; i < start + length; i++) {
          if (Boolean(table.lookup(i)) !== model.has(String(i))) throw new Error(`lookup of ${i} is wrong`);
          table[adding ? 'add' : 'remove'](i);
          model[adding ? 'add' : 'delete'](String(i));
        }
        expect(table.validate()).toEqual([...model].sort());
      }
    }),
    { seed: 4, numRuns: 60 },
  );
});
