import { expect, test } from 'vitest';
import { COMMANDS } from '../../src/commands/table.js';
import { KeyspaceReader } from '../../src/keyspace/reader.js';
import { View } from '../../src/memory/view.js';
import { openEngine } from '../support/engine.js';
import { seededRandom } from '../support/random.js';

const SEEDS = Number(process.env.DAMAGE_SEEDS ?? 600);
/** Far more than any of these commands reads of the sound arena. */
const MOST_READS = 20_000;
const KEYS = ['text', 'number', 'small', 'timed', 'table', 'growing', 'missing'];
const HUGE_COUNT = 2 ** 40;
const FIELDS = ['FIELDS', 2, 'f1', 'absent'];

/** The arguments after the key, for each read command that has any. */
const AFTER_KEY = {
  exists: [KEYS],
  mget: [KEYS],
  touch: [KEYS],
  getrange: [
    [0, -1],
    [-20, 290],
  ],
  substr: [[1, HUGE_COUNT]],
  getbit: [[9], [2 ** 32 - 1]],
  bitcount: [[], [3, -3, 'BIT']],
  bitpos: [[0], [1, -2, HUGE_COUNT]],
  lcs: [['number'], ['text', 'IDX']],
  hget: [['f1'], ['absent']],
  hmget: [['f1', 'f2', 'absent']],
  hexists: [['f1']],
  hstrlen: [['f1']],
  hrandfield: [[], [2], [50, 'WITHVALUES'], [-3], [-200]],
  hscan: [[0], [5, 'MATCH', 'f*1'], [0, 'COUNT', HUGE_COUNT]],
  httl: [FIELDS],
  hpttl: [FIELDS],
  hexpiretime: [FIELDS],
  hpexpiretime: [FIELDS],
};
const WITHOUT_KEY = {
  'debug|htstats': [[0]],
  keys: [['*'], ['t*e']],
  scan: [[0], [3, 'TYPE', 'hash'], [0, 'COUNT', HUGE_COUNT]],
};

/** PING and TIME read nothing of the arena. */
const READS = COMMANDS.filter(({ access, family }) => access === 'read' && family !== 'server').flatMap((command) => {
  const { name, keys } = command;
  const words = command.internal ? [{ ...command, toString: () => name }] : name.split('|');
  if (keys === 'none') return (WITHOUT_KEY[name] ?? [[]]).map((rest) => [...words, ...rest]);
  return KEYS.flatMap((key) => (AFTER_KEY[name] ?? [[]]).map((rest) => [...words, key, ...rest]));
});

/** A new read command fails this until it is given its arguments above. */
const ABOUT_THE_KEY = /^answered|^WRONGTYPE|no such key|not represented|must contain string/;
const OVERTAKEN = new Error('overtaken');
const ENDLESS = new Error('endless');

/** As for a direct or frozen read: once it has met a damaged word, and no sooner, `check` throws. */
class RacedView extends View {
  damaged = new Set();
  seen = new Set();

  begin() {
    this.reads = 0;
    this.spoiled = false;
  }

  word(address) {
    this.note(address);
    return super.word(address);
  }

  byte(address) {
    this.note(address);
    return super.byte(address);
  }

  check() {
    if (this.spoiled) throw OVERTAKEN;
  }

  note(address) {
    if (++this.reads > MOST_READS) throw ENDLESS;
    if (this.damaged.size === 0) this.seen.add(address >> 2);
    else if (this.damaged.has(address >> 2)) this.spoiled = true;
  }
}

/** Every encoding, both kinds of TTL with some of each due, and rehashes under way. */
function openFilled() {
  const shard = openEngine({ maxBytes: 2 ** 16, hashMaxListpackEntries: 6, activeRehashing: false });
  const pairs = (count) => Array.from({ length: count }, (_, i) => [`f${i}`, i]).flat();
  shard.call('SET', 'text', 'x'.repeat(300), 'EX', 100);
  shard.call('SET', 'number', 12);
  shard.call('SET', 'brief', 1, 'PX', 1);
  shard.call('HSET', 'small', pairs(3));
  shard.call('HSET', 'timed', pairs(4));
  shard.call('HSET', 'table', pairs(12));
  for (const key of ['timed', 'table']) {
    shard.call('HPEXPIRE', key, 1, 'FIELDS', 1, 'f0');
    shard.call('HEXPIRE', key, 100, 'FIELDS', 2, 'f1', 'f2');
  }
  shard.call('HSET', 'growing', pairs(8));
  shard.call('HSET', 'growing', 'more', 1);
  shard.call('MSET', 'a', 1, 'b', 2);
  shard.clock.ms += 2;
  expect(shard.stats().rehashingDicts).toBe(2);
  return shard;
}

function garbage(random, words, places, place) {
  return random.pick([
    () => 0,
    () => -1,
    () => random.between(-8, 300),
    () => random.between(-(2 ** 31), 2 ** 31 - 1),
    () => 1 << random.between(0, 31),
    () => words[place] ^ (1 << random.between(0, 31)),
    // Pointers that make cycles, and words that belong elsewhere.
    () => (place - random.between(0, 8)) * 4,
    () => random.pick(places) * 4,
    () => words[random.pick(places)],
  ])();
}

test('every read command ends soon, whatever it finds in a damaged arena', () => {
  const shard = openFilled();
  const view = new RacedView(shard.memory.buffers.arena);
  const reader = new KeyspaceReader(view, shard.memory, shard.now, 1);
  const outcome = (command) => {
    view.begin();
    try {
      shard.read(reader, ...command);
    } catch (thrown) {
      return thrown;
    }
  };
  // Damage goes only where it can matter: to the words that a command reads of the sound arena.
  const footprints = READS.map((command) => {
    view.seen = new Set();
    expect(outcome(command)?.message ?? 'answered', command.join(' ')).toMatch(ABOUT_THE_KEY);
    return [...view.seen];
  });

  let overtaken = 0;
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = seededRandom(seed);
    READS.forEach((command, index) => {
      const places = footprints[index];
      view.damaged = new Set(Array.from({ length: random.between(1, 4) }, () => random.pick(places)));
      const sound = [...view.damaged].map((place) => [place, view.words[place]]);
      for (const place of view.damaged) view.words[place] = garbage(random, view.words, places, place);
      const thrown = outcome(command);
      if (thrown === ENDLESS) expect.fail(`${command.join(' ')} did not end, with seed ${seed}`);
      if (thrown === OVERTAKEN) overtaken++;
      for (const [place, word] of sound) view.words[place] = word;
    });
  }
  expect(overtaken).toBeGreaterThan(SEEDS);
  shard.validate();
});
