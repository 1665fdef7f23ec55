// Small requests that would ask for much memory or time.
import { expect, test } from 'vitest';
import { encode, exchange, useStore } from './wire.js';

const fixture = useStore();
const MIB = 2 ** 20;
const REPEATS = '-ERR a reply cannot repeat more than 64 MiB of values\r\n';
const COSTLY = '-ERR the pattern takes too long to match\r\n';
const times = (count, word) => Array(count).fill(word);
const ask = async (...commands) => exchange(await fixture.serve(), commands.map(encode).join(''));

test('CONFIG GET answers 100,000 patterns, and names each setting once', async () => {
  const patterns = [...times(100_000, 'x'), 'SAVE', 'data*', 'sav?'];
  expect(await ask(['CONFIG', 'GET', ...patterns])).toBe(encode(['databases', 1, 'save', '']));
});

test.each([
  ['MGET', ['MGET', ...times(66, 'text')]],
  ['MGET over several shards', ['MGET', ...'abcdefgh', ...times(900, 'text')]],
  ['HMGET', ['HMGET', 'hash', ...times(66, 'field')]],
  ['HGETEX', ['HGETEX', 'hash', 'EX', 100, 'FIELDS', 66, ...times(66, 'field')]],
  ['HRANDFIELD with values', ['HRANDFIELD', 'hash', -900, 'WITHVALUES']],
  ['HRANDFIELD', ['HRANDFIELD', 'hash', -100_000_000]],
])('%s that repeats too much is refused, and changes nothing', async (_, words) => {
  await fixture.store.set('text', 'v'.repeat(MIB));
  await fixture.store.hset('hash', 'field', 'v'.repeat(MIB));
  const replies = await ask(words, ['HTTL', 'hash', 'FIELDS', 1, 'field']);
  expect(replies.slice(0, 100)).toBe(`${REPEATS}*1\r\n:-1\r\n`);
});

test('the first copy of a value does not count as a repeat', async () => {
  const { store } = fixture;
  const value = Buffer.alloc(33 * MIB);
  const lengths = (values) => values.map(({ length }) => length);
  await store.set('text', value);
  expect(lengths(await store.mgetBuffer('text', 'text'))).toEqual(times(2, value.length));
  await store.flushall();
  await store.hset('hash', 'field', value);
  expect(lengths(await store.hmgetBuffer('hash', 'field', 'field'))).toEqual(times(2, value.length));
  expect(await store.hrandfieldBuffer('hash', -2, 'WITHVALUES')).toHaveLength(4);
});

const BACKTRACKING = `*${'a'.repeat(50_000)}b`;

test.each([
  ['KEYS', ['KEYS', BACKTRACKING]],
  ['SCAN', ['SCAN', 0, 'MATCH', BACKTRACKING]],
  ['HSCAN', ['HSCAN', 'hash', 0, 'MATCH', BACKTRACKING]],
  ['HSCAN with a long class', ['HSCAN', 'hash', 0, 'MATCH', `*[${'b'.repeat(50_000)}]`]],
  ['CONFIG GET', ['CONFIG', 'GET', `*[${'#'.repeat(50_000)}]`]],
  ['COMMAND LIST', ['COMMAND', 'LIST', 'FILTERBY', 'PATTERN', `${'*'.repeat(50_000)}#`]],
])('%s refuses a pattern that costs its length for every byte or name', async (_, words) => {
  const name = 'a'.repeat(100_000);
  await fixture.store.hset('hash', name, 1);
  await fixture.store.mset([...'abcdefghijklmnopqrstuvwxyz'].flatMap((letter) => [name + letter, 1]));
  expect(await ask(words)).toBe(COSTLY);
});

test('the worst short pattern and an ordinary long one are matched', async () => {
  const name = `${'a'.repeat(100_000)}b`;
  await fixture.store.set(name, 1);
  for (const pattern of [`*${'a'.repeat(58)}b`, name, `${'?'.repeat(90_000)}*b`]) {
    expect(await fixture.store.keys(pattern)).toEqual([name]);
  }
});

test('a huge COUNT, or an option given many times, costs no more than the data', async () => {
  await fixture.store.hset('hash', 'field', 1);
  const options = [...times(100_000, ['MATCH', 'f*']).flat(), 'COUNT', 2n ** 62n];
  expect(await ask(['HSCAN', 'hash', 0, ...options], ['HRANDFIELD', 'hash', 2n ** 62n])).toBe(
    `*2\r\n$1\r\n0\r\n${encode(['field', 1])}${encode(['field'])}`,
  );
});

test.each(['INFO', 'DOCS'])('COMMAND %s takes 1,000 words and no more', async (subcommand) => {
  expect(await ask(['COMMAND', subcommand, ...times(998, 'get')])).toMatch(/^\*\d+\r\n/);
  expect(await ask(['COMMAND', subcommand, ...times(999, 'get')])).toBe(
    '-ERR too many command names (the limit is 998)\r\n',
  );
});

test.each(['COMMAND', 'COMMAND DOCS', 'COMMAND INFO', 'COMMAND LIST', 'INFO', 'CLIENT GETNAME'])(
  'a transaction full of %s is discarded',
  async (line) => {
    const replies = await ask(['MULTI'], ['INCR', 'n'], ...times(1001, line.split(' ')), ['EXEC'], ['GET', 'n']);
    expect(replies).toMatch(/-ERR transaction is too large \(the limit is 1000 words.*-EXECABORT[^\r]*\r\n\$-1\r\n$/s);
  },
);

test('a long transaction keeps the words of each command', async () => {
  const numbers = Array.from({ length: 5000 }, (_, i) => i + 1);
  const commands = numbers.flatMap((i) => [
    ['HINCRBY', 'hash', `f${i}`, i],
    ['ECHO', i],
  ]);
  const expected = numbers.map((i) => `:${i}\r\n$${String(i).length}\r\n${i}\r\n`).join('');
  expect(await ask(['MULTI'], ...commands, ['EXEC'])).toBe(
    `+OK\r\n${'+QUEUED\r\n'.repeat(10_000)}*10000\r\n${expected}`,
  );
});
