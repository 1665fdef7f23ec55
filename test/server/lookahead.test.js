import fc from 'fast-check';
import { expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { encode, exchange, info, open, useStore } from './wire.js';

const fixture = useStore();

/** A client that is tracked has every command read by the parser. With OPTIN it is sent nothing more. */
const BY_THE_PARSER = 'CLIENT TRACKING ON OPTIN\r\n';
const LOOKING_AHEAD = 'CLIENT TRACKING OFF\r\n';

const NAMES = ['GET', 'get', 'SET', 'GEt\r', 'HSET', 'HGET', 'HGETALL', 'GETRANGE', 'SETRANGE', 'HINCRBY', 'STRLEN'];
const OTHERS = ['HINCRBYFLOAT', 'HINCxxxxLOAT', 'MGET', 'DEL', 'MULTI', 'EXEC', 'ECHO', 'OBJECT', 'G', ''];
const word = fc.constantFrom('a', 'b', 'c', '', '0', '7', '\r\n', '$1', 'x'.repeat(10), 'y'.repeat(100));
const command = fc
  .tuple(fc.constantFrom(...NAMES, ...NAMES, ...OTHERS), fc.array(word, { minLength: 1, maxLength: 4 }))
  .map(([name, args]) => encode([name, ...args]));
const damage = fc.tuple(fc.nat(), fc.nat(1), fc.constantFrom('', '0', '9', '-', '*', '$', '\r', '\n', ':', '/'));

test.each([{}, { maxBulkBytes: 50 }, { maxRequestBytes: 120 }, { maxArguments: 4 }])(
  'looking ahead changes no reply to a pipeline, whole or damaged, with the limits %j',
  async (limits) => {
    const server = await fixture.serve(limits);
    const repliesTo = async (input) => {
      await fixture.store.flushall();
      return exchange(server, input);
    };
    const pipeline = fc.array(command, { maxLength: 40, size: 'max' });
    const property = fc.asyncProperty(pipeline, fc.option(damage), async (commands, harm) => {
      let input = commands.join('');
      if (harm) {
        const at = harm[0] % (input.length + 1);
        input = input.slice(0, at) + harm[2] + input.slice(at + harm[1]);
      }
      const expected = await repliesTo(BY_THE_PARSER + input);
      expect(expected).toMatch(/^\+OK/);
      expect(await repliesTo(LOOKING_AHEAD + input)).toBe(expected);
    });
    await fc.assert(property, { seed: 14, numRuns: 150 });
  },
);

test('a group of reads stops at the output limit, and goes on when the client reads', async () => {
  const server = await fixture.serve({ maxOutputBytes: 2 ** 20 });
  const value = 'v'.repeat(8 * 2 ** 20);
  await fixture.store.set('large', value);
  await exchange(server, 'CONFIG RESETSTAT\r\n');
  const client = await open(server);
  client.socket.pause();
  client.socket.end(encode(['GET', 'large']).repeat(8) + encode(['INCR', 'after']));
  await eventually(async () => expect(await info(server, 'keyspace_hits')).toBeGreaterThan(0));
  expect(await fixture.store.get('after')).toBe(null);
  client.socket.resume();
  expect((await client.closed) === `${`$${value.length}\r\n${value}\r\n`.repeat(8)}:1\r\n`).toBe(true);
});
