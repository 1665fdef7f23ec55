import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HttpError, Parser, ProtocolError } from '../../src/server/parser.js';

const limits = { maxArguments: 100, maxBulkBytes: 1000, maxRequestBytes: 100_000 };
const encode = (words) => `*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join('')}`;

/** The commands in `input`, then the error if there is one, when it arrives in pieces that end at `cuts`. */
function parse(input, cuts = [], parser = new Parser(limits)) {
  const found = [];
  let start = 0;
  try {
    for (const end of [...cuts, input.length]) {
      parser.push(Buffer.from(input.slice(start, end), 'latin1'));
      start = end;
      while (parser.next()) found.push(parser.words.copy());
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    found.push(error instanceof HttpError ? 'http' : error.message);
  }
  return found.map((words) =>
    typeof words === 'string' ? words : Array.from({ length: words.count }, (_, i) => words.text(i, Infinity)),
  );
}

const everyByte = (input) => Array.from(input, (_, i) => i);
const cutsOf = (input, seeds) => seeds.map((seed) => seed % (input.length + 1)).sort((a, b) => a - b);
const binary = fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes).toString('latin1'));
const commands = fc.array(fc.array(binary, { minLength: 1, maxLength: 50, size: 'medium' }), { maxLength: 6 });

test.each([
  ['*2\r\n$3\r\nGET\r\n$0\r\n\r\n', [['GET', '']]],
  ['*0\r\n*-1\r\n\r\n\n  \r\nPING\n', [['PING']]],
  ['*1\r\n$4\r\n\r\n\r\n\r\n a \t b\r\n', [['\r\n\r\n'], ['a', 'b']]],
  [`a'b c' "\\x41\\q\\xz\\n" 'd\\'\\n' ""\r\n`, [['ab c', 'Aqxz\n', "d'\\n", '']]],
  ['SET version "HTTP/1.1"\r\n', [['SET', 'version', 'HTTP/1.1']]],
  ['PING\r\n*x\r\nPING\r\n', [['PING'], 'invalid multibulk length']],
  ['*01\r\n', ['invalid multibulk length']],
  [`*${'9'.repeat(16)}`, ['invalid multibulk length']],
  ['*1\r\n:1\r\n', ["expected '$', got ':'"]],
  ['*1\r\n$-1\r\n', ['invalid bulk length']],
  ['*1\r\n$1\rx', ['invalid bulk length']],
  ['*1\r\n$2\r\nabcd\r\n', ['expected CRLF after a bulk string']],
  ['*101\r\n', ['invalid multibulk length (the limit is 100)']],
  [`${'a '.repeat(101)}\n`, ['invalid multibulk length (the limit is 100)']],
  ['*1\r\n$1001\r\n', ['invalid bulk length (the limit is 1000)']],
  ['ECHO "a\r\n', ['unbalanced quotes in request']],
  ['ECHO "a"b\r\n', ['unbalanced quotes in request']],
  ['DEL /key HTTP/1.1\r\nHost: localhost\r\n\r\nFLUSHALL\r\n', ['http']],
  ['host: localhost\r\nFLUSHALL\r\n', ['http']],
])('input %# gives the same result wherever it is split', (input, expected) => {
  expect(parse(input, everyByte(input))).toEqual(expected);
  for (const cut of everyByte(input)) expect(parse(input, [cut])).toEqual(expected);
});

test('any commands come back as they were sent, in whatever pieces', () => {
  const property = fc.property(commands, fc.array(fc.nat()), (sent, seeds) => {
    const input = sent.map(encode).join('');
    expect(parse(input, cutsOf(input, seeds))).toEqual(sent);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('damaged input gives commands or a protocol error, and the same ones wherever it is split', () => {
  const syntax = fc.constantFrom(...'*$-019 "\'\\x\r\n\0', '\r\n', '', '99999999999', ' HTTP/1.1\r\n');
  const piece = fc.oneof(syntax, binary, fc.array(binary, { maxLength: 3 }).map(encode));
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(2), syntax), { maxLength: 3 });
  const outcomes = new Set();
  const property = fc.property(fc.array(piece), damage, fc.array(fc.nat()), (pieces, edits, seeds) => {
    let input = pieces.join('');
    for (const [seed, removed, added] of edits) {
      const at = seed % (input.length + 1);
      input = input.slice(0, at) + added + input.slice(at + removed);
    }
    const whole = parse(input);
    expect(parse(input, cutsOf(input, seeds))).toEqual(whole);
    expect(parse(input, everyByte(input))).toEqual(whole);
    if (typeof whole.at(-1) === 'string') outcomes.add(whole.at(-1).slice(0, 12));
  });
  fc.assert(property, { seed: 2, numRuns: 3000 });
  expect(outcomes.size).toBe(6);
});

test('a line without an end is refused at 64 KiB', () => {
  expect(parse('a'.repeat(65_535), [1, 30_000])).toEqual([]);
  expect(parse('a'.repeat(65_536), [1, 30_000])).toEqual(['too big inline request']);
  expect(parse(`${'a'.repeat(65_536)}\n`)).toEqual(['too big inline request']);
});

test('a command is refused at the header that takes it past the request limit', () => {
  const parser = new Parser({ ...limits, maxRequestBytes: 1500 });
  expect(parse(`*2\r\n$900\r\n${'a'.repeat(900)}\r\n$900\r\n`, [], parser)).toEqual([
    'invalid request length (the limit is 1500)',
  ]);
});

test('pieces may pile up before any is parsed', () => {
  const parser = new Parser(limits);
  for (const piece of ['A\r\n*1\r\n$1', '\r\nB\r', '\nC']) parser.push(Buffer.from(piece));
  expect(parse('\n', [], parser)).toEqual([['A'], ['B'], ['C']]);
  expect(parser.bufferedBytes).toBe(0);
});
