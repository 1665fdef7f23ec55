// The words that random commands are made of.

const around = (limit) => [limit - 1n, limit, limit + 1n, -limit - 1n, -limit, -limit + 1n].map(String);

/** Integers at the edges of every width that an implementation might use. */
export const EDGE_INTEGERS = [
  ...['0', '1', '-1', '999999999999999', '1000000000000000', '9223372036854775', '9223372036854776'],
  ...[7n, 12n, 15n, 23n, 31n, 32n, 46n, 48n, 53n, 62n, 63n, 64n].flatMap((bits) => around(1n << bits)),
];

/** Text that some parser or other would take for a number. */
export const NEAR_NUMBERS = [
  ...[
    '',
    ' ',
    '-',
    '+',
    '.',
    '+1',
    '-0',
    '00',
    '007',
    '-01',
    ' 1',
    '1 ',
    '1\n',
    '\t1',
    '1\0',
    '1.0',
    '1.',
    '.5',
    '1e3',
  ],
  ...['1e', 'e1', '1e+', '--1', '1_000', '1,5', '1n', '0b1', '0o7', '0x', '0x10', '١', 'nan', 'NaN', 'inf', '-inf'],
  ...['+Infinity', 'infinit', '1e5000', '-1e5000', '1e-5000', '99999999999999999999999'],
];

export const FLOATS = ['0.5', '-0.25', '1.125', '3.0e2', '-1E1', '+2.5', '125e-3', '0.0', '-0.0', '10.50', '0x1.8p1'];

export const OPTION_WORDS = [
  ...['NX', 'XX', 'GT', 'LT', 'EX', 'PX', 'EXAT', 'PXAT', 'KEEPTTL', 'PERSIST', 'GET', 'FNX', 'FXX', 'FIELDS'],
  ...['MATCH', 'COUNT', 'TYPE', 'NOVALUES', 'WITHVALUES', 'SAMPLES', 'ASYNC', 'SYNC', 'bogus', 'two\r\nlines'],
  ...['BIT', 'BYTE', 'LEN', 'IDX', 'MINMATCHLEN', 'WITHMATCHLEN', 'REPLACE', 'DB', 'ABSTTL', 'IDLETIME', 'FREQ'],
];

export const ODD_NAMES = [
  ...['', '__proto__', 'constructor', 'é', '日本', '😀', 'a b', 'a\r\nb', 'a\0b', '12', '-7', '012', 'FIELDS'],
  ...['{tag}1', '{tag}2', '{}x', '*', 'a[b', 'a]', 'a-', '^', 'a\\', 'n'.repeat(64)],
  Buffer.from([0xff, 0xfe]),
  Buffer.from([0xff, 0xfd]),
  Buffer.from([0xc3]),
];

export const PATTERN_PIECES = [
  ...['*', '*', '*', '?', '?', 'k', 'f', 'a', 'K', '1', '2', '[0-4]', '[4-0]', '[^1]', '[kfa]', '[a-]', '[]', '[^]'],
  ...['[', ']', '^', '-', '\\', '\\*', '\\[', '[\\]]', 'é', '{tag}'],
];

/** Byte lengths on both sides of the limits of an embedded string, a listpack and a one-byte length. */
export const EDGE_LENGTHS = [43, 44, 45, 63, 64, 65, 127, 128, 255, 256, 300];
