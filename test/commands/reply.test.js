import { expect, test } from 'vitest';
import { asText } from '../../src/caller/decode.ts';
import { Reply, ReplyReader } from '../../src/commands/reply.ts';

test.each([
  ['ok', [], 'OK'],
  ['null', [], null],
  ['integer', [7], 7],
  ['integer', [2 ** 40], 2 ** 40],
  ['text', ['héllo'], 'héllo'],
  ['bulk', [Buffer.from('bytes')], 'bytes'],
])('%s(%o) is whole when it is what makes the buffer grow', (method, args, expected) => {
  const reply = new Reply();
  const { capacity } = reply;
  reply.end = capacity;
  reply[method](...args);
  const reader = new ReplyReader(reply);
  reader.at = capacity;
  expect([reply.capacity > capacity, asText(reader)]).toEqual([true, expected]);
});
