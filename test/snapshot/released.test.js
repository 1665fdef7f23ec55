import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import { contentsOf, scratchFiles } from './files.js';
import { FETCHED, HASHES, STRINGS, YEAR_MS } from './released/contents.js';

const FILE = readFileSync(new URL('released/0.1.0.rdb', import.meta.url));
const WRITTEN_MS = 1797960620758;
const scratch = scratchFiles();
const latin1 = (text) => Buffer.from(text).toString('latin1');

async function openLoaded() {
  const store = await openStore({ shards: 3 });
  const keys = STRINGS.length + HASHES.length + FETCHED.length;
  expect(await store.load(scratch(FILE))).toMatchObject({ keys, expiredKeys: 0, expiredFields: 0, version: 12 });
  return store;
}

test('the snapshot is the one that version 0.1.0 wrote', () => {
  const digest = createHash('sha256').update(FILE).digest('hex');
  expect(digest).toBe('65b7a26b662f90312a6e595eff730895c67a13e5d0e80767ae5a5da08aeda5ec');
});

test.for([
  ['by load', openLoaded],
  ['at the start', () => openStore({ snapshotFile: scratch(FILE) })],
])("a released version's snapshot opens whole %s", async ([, open]) => {
  const store = await open();
  for (const { key, value, options } of FETCHED) {
    expect(await store.fetch(key, () => 'loaded again', options)).toEqual(value);
    expect(await store.del(key)).toBe(1);
  }
  const expected = {};
  for (const { key, value, fields, deadline = 0, encoding } of [...STRINGS, ...HASHES]) {
    const pairs = fields?.map(([name, text, expiresAt = 0]) => [latin1(name), [latin1(text), expiresAt]]);
    expected[latin1(key)] = pairs
      ? { type: 'hash', expiresAt: deadline, value: Object.fromEntries(pairs) }
      : { type: 'string', expiresAt: deadline, value: latin1(value) };
    if (encoding) expect(await store.call('OBJECT', 'ENCODING', key)).toBe(encoding);
  }
  expect(await contentsOf(store)).toEqual(expected);
});

test.for([
  // Years after the file was written, and what `fetch` then does with a value that has only ttlMs, and staleMs too.
  [199, 'fresh', 'fresh'],
  [201, 'gone', 'stale'],
  [301, 'gone', 'gone'],
])("%i years on, fetch's values in it are %s, or with staleMs %s", async ([years, plain, withStaleMs]) => {
  const store = await openLoaded();
  store.advanceClock(WRITTEN_MS + years * YEAR_MS - Date.now());
  const [loaded, due] = [new Set(), new Set()];
  for (const { key, value, options } of FETCHED) {
    const state = options.staleMs ? withStaleMs : options.ttlMs ? plain : 'fresh';
    if (state !== 'fresh') due.add(key);
    const fetch = () => store.fetch(key, () => loaded.add(key) && 'abcd', options);
    expect(await fetch()).toEqual(state === 'gone' ? 'abcd' : value);
    if (state === 'stale') await eventually(async () => expect(await fetch()).toBe('abcd'));
  }
  // Time enough for a refresh of a fresh value, which must not happen.
  await sleep(50);
  expect(loaded).toEqual(due);
});
