// Version 13, Valkey's format and gzip.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { summarizeRdb } from '../../src/rdb/summary.js';
import {
  bytesOf,
  contentsOf,
  contentsOfFile,
  fillWithEveryShape,
  littleEndian,
  publicDumps,
  rdbFile,
  rdbLength,
  rdbString,
  scratchFiles,
} from '../snapshot/files.js';
import { openStore } from '../support/stores.js';

const scratch = scratchFiles();
const LATER = 4_000_000_000_000;
const after = [0, rdbString('after'), rdbString('v')];
const valkeyFile = (...records) => bytesOf('VALKEY080', records, 0xff, Buffer.alloc(8));

test("version 13's notes on keys and its streams are passed over", async () => {
  const notes = [0xf3, 2, 'abcd', 2, 5, 0, 'efgh', 5, rdbString('text'), 0];
  const [id, time] = [Buffer.alloc(16, 1), littleEndian(LATER, 8)];
  const group = [rdbString('group'), 1, 1, 1, [1, id, time, 1], [1, rdbString('reader'), time, time, 1, id]];
  const message = (name) => [rdbString(name), rdbLength(LATER), 0];
  const producers = [2, rdbString('p'), 2, message('a'), message('b'), rdbString('idle'), 0];
  const entries = [1, rdbString(id), rdbString('a listpack'), Array(8).fill(1)];
  const stream = [26, rdbString('stream'), entries, 1, group, rdbLength(100), rdbLength(100), producers, 2, 0];
  const path = scratch(rdbFile(13, 0xfc, time, notes, 0, rdbString('noted'), rdbString('v'), stream, after));
  const store = await openStore();
  expect(await store.load(path, { skipUnsupported: true })).toMatchObject({ version: 13, skipped: { stream: 1 } });
  expect(await contentsOf(store)).toEqual({
    noted: { type: 'string', expiresAt: LATER, value: 'v' },
    after: { type: 'string', expiresAt: 0, value: 'v' },
  });
});

test.for([
  ['redis-8.6.2', 13],
  ['redis-8.8.0', 14],
  ['valkey-9.1.0', 80],
])('the dump that %s wrote loads, without its list and stream', async ([server, version]) => {
  const path = fileURLToPath(new URL(`later/${server}.rdb`, import.meta.url));
  const store = await openStore();
  expect(await store.load(path, { skipUnsupported: true })).toMatchObject({ version, skipped: { list: 1, stream: 1 } });
  const hash = (a, aMs = 0, cMs = 0) => ({
    type: 'hash',
    expiresAt: 0,
    value: { a: [a, aMs], b: ['2', 0], c: ['3', cMs] },
  });
  expect(await contentsOf(store)).toEqual({
    text: { type: 'string', expiresAt: LATER, value: 'ab'.repeat(100) },
    number: { type: 'string', expiresAt: 0, value: '12345' },
    small: hash('v'),
    wide: hash('w'.repeat(100)),
    'small:ttl': hash('v', LATER + 1, LATER + 70_000),
    'wide:ttl': hash('w'.repeat(100), LATER + 1, LATER + 70_000),
  });
});

test('a later version is read while it has only known records', () => {
  expect(contentsOfFile(scratch(rdbFile(15, after)))).toMatchObject({ after: { value: 'v' } });
});

test.for(publicDumps('VALKEY'))(
  "Valkey 9's own file loads with its fields' TTLs, and is saved as version 12",
  async (path) => {
    const store = await openStore();
    expect(await store.load(path)).toMatchObject({ version: 80, keys: 1 });
    expect(summarizeRdb(path, 0, 0).checksum).toBe('verified');
    const value = { F1: ['V1', 0x278_5170_3840], F2: ['V2', 0x22e_e484_8040], F3: ['V3', 0] };
    expect(await contentsOf(store)).toEqual({ 'hash2-hfe': { type: 'hash', expiresAt: 0, value } });
    expect(await store.save(scratch())).toMatchObject({ version: 12 });
  },
);

test("Valkey's fields keep their names and values, however they are encoded and wherever the window ends", async () => {
  const lzf = (letter) => [0xc3, 4, 6, 0, letter, 0x60, 0];
  const many = Array.from({ length: 3000 }, (_, i) => [`field ${i}`, `${i}`.repeat(i % 150), i % 3 ? LATER + i : 0]);
  const fields = [
    [lzf('a'), lzf('b'), littleEndian(-1, 8)],
    [0xc0, 7, 0xc0, 8, littleEndian(2n ** 62n, 8)],
    [rdbString('expired'), rdbString('v'), littleEndian(0, 8)],
    ...many.map(([name, value, ms]) => [rdbString(name), rdbString(value), littleEndian(ms || -1, 8)]),
  ];
  const slotImport = [0xf3, rdbString('job'), 2, 0, 5, 9, rdbLength(900)];
  const store = await openStore();
  const file = valkeyFile(slotImport, 22, rdbString('h'), rdbLength(fields.length), fields, after);
  expect(await store.load(scratch(file))).toMatchObject({ keys: 2, expiredFields: 1 });
  expect((await contentsOf(store)).h.value).toEqual({
    aaaaaa: ['bbbbbb', 0],
    7: ['8', 2 ** 48 - 1],
    ...Object.fromEntries(many.map(([name, ...rest]) => [name, rest])),
  });
});

describe('a gzipped dump', () => {
  test('loads as the plain one does, in one member or several, and as snapshotFile', async () => {
    const [source, path] = [await openStore(), scratch()];
    await fillWithEveryShape(source);
    await source.save(path);
    const [plain, expected] = [readFileSync(path), await contentsOf(source)];
    const members = [[0, 3], [3, 70_000], [70_000]].map((range, level) =>
      gzipSync(plain.subarray(...range), { level }),
    );
    const store = await openStore();
    expect(await store.load(scratch(Buffer.concat(members)))).toMatchObject({ bytes: plain.length });
    expect(await contentsOf(store)).toEqual(expected);
    expect(await contentsOf(await openStore({ snapshotFile: scratch(gzipSync(plain)) }))).toEqual(expected);
  });

  test('that is too large to keep is unpacked again', async () => {
    const value = rdbString(Buffer.alloc(2 ** 20, 'ab'));
    const records = Array.from({ length: 34 }, (_, i) => [0, rdbString(`k${i}`), value]);
    const store = await openStore({ shards: 1 });
    expect(await store.load(scratch(gzipSync(rdbFile(9, records))))).toMatchObject({ keys: 34 });
    expect(await store.get('k33')).toBe('ab'.repeat(2 ** 19));
  });

  test('is refused wherever it is cut or changed, even with no checksum of its own', () => {
    const packed = gzipSync(rdbFile(9, after));
    const refusal = expect.objectContaining({ code: expect.stringMatching(/^RDB_/) });
    for (let at = 0; at < packed.length; at++) {
      expect(() => contentsOfFile(scratch(packed.subarray(0, at))), `cut at ${at}`).toThrow(refusal);
      // Nothing checks the header's time and system, nor the bit after it, which marks the last block.
      if (at >= 3 && at <= 10) continue;
      const changed = Buffer.from(packed).fill(packed[at] ^ 1, at, at + 1);
      expect(() => contentsOfFile(scratch(changed)), `changed at ${at}`).toThrow(refusal);
    }
  });
});
