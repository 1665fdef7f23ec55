// The typed cache's stored format.
import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ValueDecoder } from '../../src/cache/values/decode.ts';
import { encodeValue } from '../../src/cache/values/encode.ts';
import { openStore } from '../support/stores.js';

const decode = (bytes) => new ValueDecoder(bytes, 0, bytes.length).whole();
const throughFormat = (value) => decode(encodeValue(value, 0));

const anyValue = fc.anything({
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withTypedArray: true,
  withNullPrototype: true,
  stringUnit: fc.oneof(fc.string({ unit: 'binary', maxLength: 1 }), fc.constantFrom('a', 'é', '\ud800', '__proto__')),
});

function expectFrozen(value) {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return;
  expect(Object.isFrozen(value)).toBe(true);
  if (value instanceof Map || value instanceof Set) expect(() => value.clear()).toThrow(TypeError);
  if (value instanceof Date) expect(() => value.setUTCHours(1)).toThrow(TypeError);
  for (const member of value instanceof Map || value instanceof Set
    ? [...value.keys(), ...value.values()]
    : Object.values(value)) {
    expectFrozen(member);
  }
}

const hasInvalidDate = (value) => fc.stringify(value).includes('new Date(NaN)');

test('any value of the listed kinds comes back strictly equal, and deeply frozen', () => {
  const property = fc.property(anyValue, (value) => {
    // Before Node 24, no two invalid dates are equal.
    fc.pre(!hasInvalidDate(value));
    const decoded = throughFormat(value);
    deepStrictEqual(decoded, value);
    expectFrozen(decoded);
  });
  fc.assert(property, { seed: 13, numRuns: 1500 });
});

test('long strings, odd names and shapes that have been compiled come back', () => {
  const odd = JSON.parse('{"__proto__": 1, "a\\"}\\u2028": 2, "1": 3}');
  const quoted = { 'a"}\n': 1, '': -0, constructor: undefined };
  const texts = [127, 128, 255, 256, 70_000].flatMap((length) =>
    ['a', 'é', '語', '\udc00'].map((unit) => unit.repeat(length)),
  );
  const value = [texts, Array(500).fill(odd), Array(500).fill(quoted), 2 ** 31, -(2n ** 70n), Buffer.alloc(50_000, 7)];
  deepStrictEqual(throughFormat(value), value);
  expect(throughFormat(new Date(Number.NaN)).getTime()).toBeNaN();
});

test('anything else is refused with the path to it', () => {
  const circle = { list: [] };
  circle.list.push(circle);
  for (const [value, message] of [
    [circle, 'value.list[0], which is a circular reference'],
    [{ 'a b': new Map([['k', /x/]]) }, 'value["a b"].get("k"), which is an instance of RegExp'],
    [new Set([1, Symbol('s')]), 'value.values()[1], which is a symbol'],
    [[new (class User {})()], 'value[0], which is an instance of User'],
    [{ a: new Array(2) }, 'value.a[0], which is a hole'],
    [Object.assign([], { extra: 1 }), 'value.extra, which is a property of an array'],
    [{ [Symbol('s')]: 1 }, 'keyed by Symbol(s)'],
    [Promise.resolve(), 'an instance of Promise'],
  ]) {
    expect(() => encodeValue(value, 0)).toThrow(message);
  }
});

test('a value that is cut short anywhere is refused', () => {
  const bytes = encodeValue(
    [
      { a: 'text', b: 1.5 },
      { a: '語', b: [300] },
    ],
    0,
  );
  for (let length = 0; length < bytes.length - 1; length++) expect(() => decode(bytes.subarray(0, length))).toThrow();
});

test('an entry of format 1 is read, tag and all', async () => {
  const store = await openStore();
  const head = '01 00 0100 0100000002000000 0000000000000000 070000000000 000000000000 25a4d1549533';
  const value = '10000000 0e000000 0e 8d 81 0b02 0405 0a000000000000f03f';
  const text = Buffer.from('["name","at"]A').toString('hex');
  await store.hset('sd:users', { id: 7, count: 0 });
  await store.set('sd:users:k', Buffer.from(`${head}${value}${text}`.replaceAll(' ', ''), 'hex'));
  const cache = store.cache('users');
  expect(await cache.get('k')).toEqual({ name: 'A', at: [5, new Date(1)] });
  await cache.invalidate('org:3');
  expect(await cache.get('k')).toBe(undefined);
});
