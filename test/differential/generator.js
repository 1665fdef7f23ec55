// Seeded random commands, well formed and not, whose outcome does not depend on when they run.

import { seededRandom } from '../support/random.js';
import { PAYLOADS } from './payloads.js';
import { EDGE_INTEGERS, EDGE_LENGTHS, FLOATS, NEAR_NUMBERS, ODD_NAMES, OPTION_WORDS, PATTERN_PIECES } from './words.js';

/** Absolute deadlines start here (the year 2100); relative ones end well before. */
export const FAR_FUTURE_MS = 4_102_444_800_000;

/** Relative deadlines lie at least this far from now and from each other, so that no test outlasts the gap. */
const SLOT_MS = 1_000_000;
const TIDE_STEPS = 400;
/** Strings are lengthened to this at most, so that replies stay short. */
const FURTHEST_BYTE = 10_000;

/**
 * What a run dwells on. `keys` and `fields` count the names in use, `batch` is the most that one command takes,
 * `long` is the chance of a long value, `config` is set first, and the commands in `often` come ten times as often.
 * With `ebb`, every other stretch of TIDE_STEPS is mostly that command, so that tables shrink as well as grow.
 */
export const PROFILES = {
  'a few small keys': { keys: 5, fields: 6, batch: 3, long: 0.05, config: {}, often: ['HSET'] },
  'low conversion limits': {
    keys: 4,
    fields: 9,
    batch: 6,
    long: 0.02,
    config: { 'hash-max-listpack-entries': 5, 'hash-max-listpack-value': 20 },
    often: ['HSET', 'DEL', 'HSETEX', 'CONFIG'],
  },
  'hashes around 512 fields': {
    keys: 2,
    fields: 1100,
    batch: 200,
    long: 0,
    config: { activerehashing: 'no' },
    often: ['HSET', 'HMSET', 'HDEL', 'HSETEX', 'HGET', 'HMGET', 'HINCRBY'],
    hashesOnly: true,
  },
  'hashes that grow and shrink': {
    keys: 2,
    fields: 300,
    batch: 24,
    long: 0.01,
    config: { 'hash-max-listpack-entries': 8, activerehashing: 'no' },
    often: ['HSET', 'HSETEX', 'HGET', 'HSCAN'],
    ebb: 'HDEL',
    hashesOnly: true,
  },
  'a keyspace that grows and shrinks': {
    keys: 400,
    fields: 4,
    batch: 40,
    long: 0.01,
    config: { activerehashing: 'no' },
    often: ['MSET', 'HSET', 'GET', 'SCAN'],
    ebb: 'DEL',
  },
};

/** Gives `next()`, which makes a command as an array of strings and Buffers, and the `names` of all commands. */
export function createGenerator(seed, profile) {
  const random = seededRandom(seed);
  const makers = commandMakers(random, profile);
  const names = Object.keys(makers);
  const weighted = [...names, ...profile.often.flatMap((name) => Array(9).fill(name))];
  const isSteady = steadinessCheck();

  let step = 0;

  function next() {
    const ebbing = profile.ebb && Math.floor(step++ / TIDE_STEPS) % 2 === 1;
    for (;;) {
      const name = ebbing && random.chance(0.8) ? profile.ebb : random.pick(weighted);
      if (name.startsWith('FLUSH') && random.chance(0.85)) continue;
      const args = makers[name]().flat(Infinity);
      while (random.chance(0.17)) damage(random, args, SUBCOMMANDS.has(name) ? 1 : 0);
      const command = [name, ...args.map((arg) => (typeof arg === 'number' ? String(arg) : arg))];
      if (isSteady(command)) return command;
    }
  }
  return { next, names };
}

const SUBCOMMANDS = new Set(['OBJECT', 'MEMORY', 'CONFIG', 'DEBUG']);

function commandMakers(random, profile) {
  const { between, chance, pick } = random;
  const some = (make, most = profile.batch) => Array.from({ length: between(1, most) }, make);
  const maybe = (make, probability = 0.4) => (chance(probability) ? [make()] : []);
  const word = (...words) => (chance(0.2) ? pick(words).toLowerCase() : pick(words));
  const shuffled = (parts) => [...parts].map(() => parts.splice(between(0, parts.length - 1), 1));

  const numbered = (kind, number = between(1, profile.keys)) => `${kind}${number}`;
  // Commands on two keys draw from a few, so that both often exist.
  const oneOfFew = (kinds) => numbered(pick(kinds), between(1, 3));
  const key = () => (chance(0.07) ? pick(ODD_NAMES) : numbered('k'));
  // Half of the names lean to each type, so that a command mostly meets its own and sometimes the other.
  const stringKey = () => (profile.hashesOnly || chance(0.8) ? numbered('s') : key());
  const anyKey = () => (chance(profile.hashesOnly ? 0.05 : 0.55) ? key() : stringKey());
  const hashKey = () => (chance(0.95) ? key() : stringKey());
  const long = () => pick(['x', '7']).repeat(pick(EDGE_LENGTHS));
  const field = () => {
    if (chance(profile.long / 4)) return long();
    return chance(0.07) ? pick(ODD_NAMES) : `f${between(1, profile.fields)}`;
  };
  const integer = () => (chance(0.25) ? pick(EDGE_INTEGERS) : between(-200, 200));
  const value = () => {
    if (chance(profile.long)) return chance(0.9) ? long() : random.bytes(between(4000, 9000));
    return pick([integer, integer, () => pick(FLOATS), () => pick(NEAR_NUMBERS), () => random.bytes(between(0, 22))])();
  };
  const pattern = () => some(() => pick(PATTERN_PIECES), 4).join('');

  const relative = (unitMs) => () => {
    if (chance(0.15)) return pick([0, 0, -1, pick(EDGE_INTEGERS)]);
    return (between(2, 900_000) * SLOT_MS) / unitMs;
  };
  const absolute = (unitMs) => () => {
    if (chance(0.15)) return pick([0, 1, 1000, -1, pick(EDGE_INTEGERS)]);
    return unitMs === 1
      ? FAR_FUTURE_MS + pick([0, 1, 499, 500, 999, 1000, 2000])
      : FAR_FUTURE_MS / 1000 + between(0, 2);
  };
  const times = { EX: relative(1000), PX: relative(1), EXAT: absolute(1000), PXAT: absolute(1) };
  const expiry = (other) => () => {
    const unit = pick([...Object.keys(times), other]);
    return unit === other ? word(other) : [word(unit), times[unit]()];
  };
  const condition = () => word('NX', 'XX', 'GT', 'LT');
  const counted = (make) => {
    const items = some(make);
    return [word('FIELDS'), items.length, items];
  };
  const pair = () => [field(), value()];
  const scanOptions = (last) =>
    shuffled([
      maybe(() => [word('MATCH'), pattern()]),
      maybe(() => [word('COUNT'), pick([1, 7, 100, 5000])]),
      maybe(last),
    ]);
  const limitName = (what) => `hash-max-${pick(['listpack', 'ziplist'])}-${what}`;
  const setting = () => {
    const what = pick(['entries', 'value']);
    const usual = profile.config[`hash-max-listpack-${what}`];
    if (usual === undefined) return [limitName(what), what === 'value' ? 64 : 512];
    return [limitName(what), chance(0.1) ? 0 : usual + between(-2, 2)];
  };

  const position = () => (chance(0.8) ? between(-12, 12) : integer());
  const bitRange = () => [position(), position(), maybe(() => word('BIT', 'BYTE'), 0.6)];
  const bitOffset = () => pick([between(0, 40), between(0, 400), integer()]);
  const commonString = () => oneOfFew([...'sssssssk']);
  // Where hashes are meant to grow, they are seldom moved or replaced.
  const movable = () => oneOfFew(profile.hashesOnly && chance(0.95) ? ['s'] : ['s', 'k']);

  const each = (names, make) => Object.fromEntries(names.split(' ').map((name) => [name, make]));
  const byUnit = (prefix, make) => ({
    [`${prefix}EXPIRE`]: make(times.EX),
    [`${prefix}PEXPIRE`]: make(times.PX),
    [`${prefix}EXPIREAT`]: make(times.EXAT),
    [`${prefix}PEXPIREAT`]: make(times.PXAT),
  });

  return {
    ...each('HSET HMSET', () => [hashKey(), some(pair)]),
    HSETNX: () => [hashKey(), pair()],
    ...each('HGET HEXISTS HSTRLEN', () => [hashKey(), field()]),
    ...each('HMGET HDEL', () => [hashKey(), some(field)]),
    ...each('HGETALL HKEYS HVALS HLEN', () => [hashKey()]),
    HINCRBY: () => [hashKey(), field(), integer()],
    HINCRBYFLOAT: () => [hashKey(), field(), chance(0.2) ? pick(NEAR_NUMBERS) : pick([...FLOATS, between(-9, 9)])],
    HRANDFIELD: () => [
      hashKey(),
      maybe(() => [pick([between(-9, 9), integer()]), maybe(() => word('WITHVALUES'))], 0.8),
    ],
    HSCAN: () => [hashKey(), 0, scanOptions(() => word('NOVALUES'))],

    ...byUnit('H', (time) => () => [hashKey(), time(), maybe(condition), counted(field)]),
    ...each('HTTL HPTTL HEXPIRETIME HPEXPIRETIME HPERSIST HGETDEL', () => [hashKey(), counted(field)]),
    HGETEX: () => [hashKey(), maybe(expiry('PERSIST'), 0.8), counted(field)],
    HSETEX: () => [
      hashKey(),
      shuffled([maybe(() => word('FNX', 'FXX')), maybe(expiry('KEEPTTL'), 0.7)]),
      counted(pair),
    ],

    ...each('GET GETDEL STRLEN INCR DECR', () => [stringKey()]),
    ...each('INCRBY DECRBY', () => [stringKey(), integer()]),
    SET: () => [
      stringKey(),
      value(),
      shuffled([maybe(() => word('NX', 'XX')), maybe(() => word('GET')), maybe(expiry('KEEPTTL'))]),
    ],
    SETNX: () => [stringKey(), value()],
    SETEX: () => [stringKey(), times.EX(), value()],
    PSETEX: () => [stringKey(), times.PX(), value()],
    GETEX: () => [stringKey(), maybe(expiry('PERSIST'), 0.8)],
    MSET: () => some(() => [stringKey(), value()]),

    ...each('APPEND GETSET', () => [stringKey(), value()]),
    ...each('GETRANGE SUBSTR', () => [stringKey(), position(), position()]),
    SETRANGE: () => [stringKey(), pick([between(0, 12), between(0, 70), integer()]), value()],
    INCRBYFLOAT: () => [stringKey(), chance(0.2) ? pick(NEAR_NUMBERS) : pick([...FLOATS, between(-9, 9)])],
    MSETNX: () => some(() => [chance(0.7) ? `n${between(1, 30)}` : commonString(), value()], 3),
    LCS: () => [
      commonString(),
      commonString(),
      shuffled([
        maybe(() => word('LEN'), 0.2),
        maybe(() => word('IDX')),
        maybe(() => [word('MINMATCHLEN'), between(-1, 3)]),
        maybe(() => word('WITHMATCHLEN')),
      ]),
    ],
    GETBIT: () => [stringKey(), bitOffset()],
    SETBIT: () => [stringKey(), bitOffset(), between(0, 1)],
    BITCOUNT: () => [stringKey(), maybe(bitRange, 0.8)],
    BITPOS: () => [stringKey(), between(0, 1), maybe(pick([position, bitRange, bitRange]), 0.8)],

    ...each('RENAME RENAMENX', () => [movable(), movable()]),
    COPY: () => [
      movable(),
      movable(),
      shuffled([maybe(() => word('REPLACE'), 0.7), maybe(() => [word('DB'), 0], 0.2)]),
    ],
    DUMP: () => [anyKey()],
    RESTORE: () => {
      const [time, absolute] = pick([
        [0, []],
        [times.PX(), []],
        [times.PXAT(), word('ABSTTL')],
      ]);
      const usage = () => [word('IDLETIME', 'FREQ'), between(-1, 256)];
      return [
        anyKey(),
        time,
        pick(PAYLOADS),
        shuffled([absolute, maybe(() => word('REPLACE'), 0.7), maybe(usage, 0.2)]),
      ];
    },
    PING: () => maybe(value),
    TIME: () => [],

    ...each('MGET EXISTS TOUCH', () => some(anyKey)),
    ...each('DEL UNLINK', () => some(anyKey, profile.hashesOnly ? 3 : profile.batch)),
    ...byUnit('', (time) => () => [anyKey(), time(), maybe(condition), maybe(condition, 0.15)]),
    ...each('TYPE TTL PTTL EXPIRETIME PEXPIRETIME PERSIST', () => [anyKey()]),
    ...each('RANDOMKEY DBSIZE', () => []),
    ...each('FLUSHALL FLUSHDB', () => maybe(() => word('SYNC', 'ASYNC'))),
    KEYS: () => [pattern()],
    SCAN: () => [0, scanOptions(() => [word('TYPE'), word('HASH', 'STRING', 'LIST', 'bogus')])],

    OBJECT: () => [word('ENCODING'), anyKey()],
    MEMORY: () => [word('USAGE'), anyKey(), maybe(() => [word('SAMPLES'), between(0, 5)])],
    CONFIG: () => (chance(0.5) ? [word('SET'), some(setting, 2)] : [word('GET'), some(() => setting()[0], 2)]),
    DEBUG: () => (chance(0.3) ? ['HTSTATS', 0] : ['HTSTATS-KEY', anyKey()]),
  };
}

/** Makes one of the mistakes that callers make, leaving the first `kept` arguments alone. */
function damage(random, args, kept) {
  const at = random.between(kept, Math.max(kept, Math.min(args.length, 8)));
  const stray = () => random.pick(random.pick([OPTION_WORDS, OPTION_WORDS, NEAR_NUMBERS, EDGE_INTEGERS]));
  random.pick([
    () => args.splice(at, 1),
    () => args.splice(random.pick([at, at, kept])),
    () => args.splice(at, 1, stray()),
    () => args.splice(at, 1, stray()),
    () => args.splice(at, 0, stray()),
    () => args.splice(at, 0, ...args.slice(at, at + 2)),
    () => args.push(stray()),
  ])();
}

const RELATIVE_UNIT_MS = { EXPIRE: 1000, HEXPIRE: 1000, SETEX: 1000, PEXPIRE: 1, HPEXPIRE: 1, PSETEX: 1 };
const OPTION_UNIT_MS = { EX: 1000, PX: 1 };

/** Gives a check that turns down commands whose outcome would depend on timing, or that pass a stated limit. */
function steadinessCheck() {
  const usedSlots = new Set([0]);
  const isFreshDuration = (ms) => {
    if (!(ms > 0) || ms > 2 ** 64) return true;
    const slot = Math.round(ms / SLOT_MS);
    if (usedSlots.has(slot)) return false;
    for (const near of [slot - 1, slot, slot + 1]) usedSlots.add(near);
    return true;
  };
  return (command) => {
    const words = command.map(String);
    const [name, , third] = words;
    // A store has one database, and its listpack limits have 31 bits.
    if (name === 'DEBUG' && words[1] === 'HTSTATS') return !(third > 0 && third < 16);
    if (name === 'CONFIG') return !words.some((word) => word >= 2 ** 31);
    // Whether Redis takes a byte above 0x7f as the top or the bottom of a range depends on the processor.
    if (/KEYS|SCAN/.test(name) && words.some((word) => /\[.*(-é|é-)/.test(word))) return false;
    if (name === 'COPY') return !words.some((word) => word > 0 && word < 16);
    if (name === 'SETRANGE') return !(third > FURTHEST_BYTE);
    if (name === 'SETBIT') return !(third > FURTHEST_BYTE * 8 && third < 2 ** 32);
    // Redis lets RESTORE's deadline overflow.
    if (name === 'RESTORE')
      return !(third > 2 ** 62) && (words.some((word) => /^absttl$/i.test(word)) || isFreshDuration(Number(third)));
    if (name === 'HRANDFIELD') return !(Number(third) < -1000 && BigInt(third.match(/^-\d+$/) ?? 0) > -(2n ** 63n));
    if (name in RELATIVE_UNIT_MS) return isFreshDuration(Number(third) * RELATIVE_UNIT_MS[name]);
    return words.every((word, at) => isFreshDuration(Number(words[at + 1]) * OPTION_UNIT_MS[word.toUpperCase()]));
  };
}
