// Threads meet a missing lock only by luck. Here one thread checks every write to the arena, as it is made.
import { describe, expect, test } from 'vitest';
import { Request } from '../../src/commands/request.js';
import { PROMOTED } from '../../src/dict/entry.js';
import { SeededNaming } from '../../src/dict/type.js';
import { KeyspaceReader } from '../../src/keyspace/reader.js';
import { FrozenView } from '../../src/memory/frozen-view.js';
import { PAGE_SHIFT } from '../../src/memory/pages.js';
import { Scratch } from '../../src/memory/scratch.js';
import { LiveView } from '../../src/memory/versions.js';
import { openEngine } from '../support/engine.js';
import { seededRandom } from '../support/random.js';

const STEPS = 1500;
const STRINGS = Array.from({ length: 70 }, (_, i) => `text:${i}`);
const HASHES = Array.from({ length: 5 }, (_, i) => `hash:${i}`);
const FIELDS = Array.from({ length: 90 }, (_, i) => `f${i}`);

/** How many bytes each of the arena's mutators may change, from the address that is its first argument. */
const LENGTHS = {
  setWord: () => 4,
  addToWord: () => 4,
  setByte: () => 1,
  copyIn: (...args) => args[3],
  copyPaddedIn: (...args) => args[3],
  move: (...args) => args[2],
  zero: (...args) => args[1],
};

/** A small shard that fills and empties, so that it rehashes, expires, evicts and compacts. */
function openBusyShard(eviction, seed) {
  const shard = openEngine({ maxBytes: 40 * 1024, seed, eviction, hashMaxListpackEntries: 4 });
  const { between, chance, pick } = seededRandom(seed);
  const some = (most, make) => Array.from({ length: between(1, most) }, make).flat();
  const value = (most) => String(between(0, 1e6)).padEnd(between(0, most), pick(['a', 'b', 'c']));
  const key = () => pick(chance(0.7) ? STRINGS : HASHES);
  const filling = [
    () => ['set', pick(STRINGS), value(pick([50, 500, 9000])), ...pick([[], ['PX', between(1, 400)]])],
    () => ['mset', ...some(12, () => [pick(STRINGS), value(200)])],
    () => ['hset', pick(HASHES), ...some(pick([2, 30]), () => [pick(FIELDS), value(60)])],
  ];
  const emptying = [
    () => ['del', ...some(20, () => pick(STRINGS))],
    () => ['hdel', pick(HASHES), ...some(90, () => pick(FIELDS))],
  ];
  const others = [
    () => ['pexpire', key(), between(1, 400)],
    () => ['hpexpire', pick(HASHES), between(1, 50), 'FIELDS', 2, pick(FIELDS), pick(FIELDS)],
    () => ['hget', pick(HASHES), pick(FIELDS)],
    () => ['get', pick(STRINGS)],
    () => ['unlink', key()],
  ];
  const step = (number) => {
    shard.clock.ms++;
    if (chance(0.15)) return shard.engine.step();
    const usual = number % 250 < 200 ? filling : emptying;
    try {
      return shard.call(...(number % 700 === 699 ? ['flushall'] : pick(chance(0.7) ? usual : others)()));
    } catch (error) {
      if (error.code !== 'OOM') throw error;
      return undefined;
    }
  };
  return { ...shard, step };
}

/** Tells `onChange` the address and the flipped bits of each word that a write changes. Gives the arena as so seen. */
function watchWrites(arena, onChange) {
  const seen = Int32Array.from(arena.words);
  for (const [name, lengthOf] of Object.entries(LENGTHS)) {
    const write = arena[name].bind(arena);
    arena[name] = (...args) => {
      write(...args);
      for (let address = args[0] & ~3; address < args[0] + lengthOf(...args); address += 4) {
        const flipped = seen[address >> 2] ^ arena.words[address >> 2];
        seen[address >> 2] ^= flipped;
        if (flipped !== 0) onChange(address, flipped);
      }
    };
  }
  return Buffer.from(seen.buffer);
}

/** A direct reader's view that notes, for each word, the keys whose reads depend on it. */
class NotingView extends LiveView {
  readers = new Map();
  key;

  note(address, length) {
    for (let at = address & ~3; at < address + length; at += 4) {
      const keys = this.readers.get(at);
      if (!keys) this.readers.set(at, [this.key]);
      else if (keys.at(-1) !== this.key) keys.push(this.key);
    }
  }

  word(address) {
    this.note(address, 4);
    return super.word(address);
  }

  byte(address) {
    this.note(address, 1);
    return super.byte(address);
  }

  copyOut(address, length, ...to) {
    this.note(address, length);
    super.copyOut(address, length, ...to);
  }
}

describe.each([
  ['noeviction', 1],
  ['s3-fifo', 2],
  ['volatile-lru', 3],
])('a full shard under %s', (eviction, seed) => {
  test("changes what a direct read of a key depends on only while the key's stripe is odd", () => {
    const { memory, keyspace, now, read, step, validate } = openBusyShard(eviction, seed);
    const view = new NotingView(memory.buffers.arena, memory.versions);
    const probe = new LiveView(memory.buffers.arena, memory.versions);
    const reader = new KeyspaceReader(view, memory, now);
    reader.ignoreUse();
    const naming = new SeededNaming(memory.buffers.seed);
    const keys = [...STRINGS, ...HASHES].map((name) => ({ name, hash: hashOf(naming, name) }));
    let guarded = 0;
    const seen = watchWrites(keyspace.arena, (address, flipped) => {
      // Eviction flips this flag with no lock. It shares a word with what readers use, and they ignore it.
      if (flipped === PROMOTED) return;
      for (const { name, hash } of view.readers.get(address) ?? []) {
        if (probe.begin(hash)) throw new Error(`the word at ${address} changed under the readers of ${name}`);
        guarded++;
      }
    });
    for (let number = 0; number < STEPS; number++) {
      view.readers.clear();
      for (const key of keys) {
        view.key = key;
        if (!view.begin(key.hash)) throw new Error(`${key.name} was left locked`);
        read(reader, HASHES.includes(key.name) ? 'hgetall' : 'get', key.name);
      }
      step(number);
      expect(seen.equals(keyspace.arena.bytes), 'every write goes through a mutator').toBe(true);
    }
    expect(guarded).toBeGreaterThan(STEPS);
    validate();
  });

  test('changes a page during a fork only after a copy of the old page was published', () => {
    const { memory, keyspace, step, validate } = openBusyShard(eviction, seed);
    const { arena } = keyspace;
    const frozen = new Scratch();
    frozen.ensure(arena.bytes.length);
    let guarded = 0;
    watchWrites(arena, (address) => {
      if (address >> PAGE_SHIFT >= memory.pages.limit) return;
      if (memory.pages.table[address >> PAGE_SHIFT] === 0) throw new Error(`the word at ${address} has no copy`);
      guarded++;
    });
    // A fork for each step, or nearly every page would have its copy already.
    for (let number = 0; number < STEPS; number++) {
      const epoch = number * 2 + 1;
      const before = Buffer.from(arena.bytes.subarray(0, memory.pages.touchedBytes));
      arena.enterEpoch(epoch, memory.pages.table.length);
      step(number);
      new FrozenView(memory.buffers.arena, memory.pages, epoch).copyOut(0, before.length, frozen, 0);
      expect(before.equals(frozen.bytes.subarray(0, before.length)), `the view after step ${number}`).toBe(true);
    }
    expect(guarded).toBeGreaterThan(STEPS);
    validate();
  });
});

function hashOf(naming, name) {
  const request = new Request();
  request.begin(0);
  request.addBytes(Buffer.from(name), 0, name.length);
  return naming.hash(request, 0);
}
