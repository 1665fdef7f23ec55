// What 0.1.0.rdb holds. That file is never written again, so neither it nor these values may change.

export const YEAR_MS = 365 * 86_400_000;
/** The first instant of the year 2500. */
const LATER_MS = 16_725_225_600_000;

const bytes = Buffer.from(Array.from({ length: 256 }, (_, i) => i));
const numbered = (count) => Array.from({ length: count }, (_, i) => [`f${i}`, String(i - 1)]);
const FEW = [
  ['name', 'Ada'],
  ['visits', '36'],
  ['', ''],
  [bytes.subarray(240), bytes.subarray(0, 16)],
];
const timed = ([first, second, ...rest]) => [[...first, LATER_MS + 1], [...second, LATER_MS + YEAR_MS], ...rest];

/** The lengths cross each width of RDB's length prefix. */
export const STRINGS = [
  { key: 'empty', value: '' },
  { key: 'int', value: '-9223372036854775808', encoding: 'int' },
  { key: 'embstr', value: 'žluťoučký 🐎', encoding: 'embstr' },
  { key: 'raw', value: bytes, encoding: 'raw' },
  { key: 'long', value: 'ab'.repeat(8200), encoding: 'raw' },
  { key: '', value: '007' },
  { key: bytes.subarray(250), value: 'a binary key' },
  { key: '{tag}timed', value: 'v', deadline: LATER_MS },
];

/** A field is its name, its value and perhaps its deadline. */
export const HASHES = [
  { key: 'listpack', fields: FEW, encoding: 'listpack' },
  { key: 'listpackex', fields: timed(FEW), encoding: 'listpackex' },
  { key: 'hashtable:many', fields: numbered(600), encoding: 'hashtable' },
  { key: 'hashtable:wide', fields: [...FEW, ['wide', bytes]], encoding: 'hashtable' },
  { key: 'hashtable:timed-fields', fields: timed(numbered(600)), encoding: 'hashtable' },
].flatMap((hash) => [hash, { ...hash, key: `${hash.key}:timed`, deadline: LATER_MS + 2 * YEAR_MS }]);

const hex = { encode: (text) => Buffer.from(text, 'hex'), decode: (stored) => stored.toString('hex') };

export const FETCHED = [
  { key: 'fetch:for-ever', value: { id: 7, tags: ['a', 'ž'], boss: null }, options: {} },
  { key: 'fetch:null', value: null, options: {} },
  { key: 'fetch:ttl', value: [1, 'two'], options: { ttlMs: 200 * YEAR_MS } },
  { key: 'fetch:stale', value: 'old', options: { ttlMs: 200 * YEAR_MS, staleMs: 100 * YEAR_MS } },
  { key: 'fetch:codec', value: '00ff80', options: { ttlMs: 200 * YEAR_MS, staleMs: 100 * YEAR_MS, codec: hex } },
];
