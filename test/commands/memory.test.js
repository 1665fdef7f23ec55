import { expect, test } from 'vitest';
import { createGenerator, PROFILES } from '../differential/generator.js';
import { Pair } from '../differential/harness.js';
import { ask } from '../support/replies.js';
import { openShard } from './shard.js';

const OOM = "OOM command not allowed when used memory > 'maxmemory'.";

// A roomy twin gets only the commands that the full shard took. Any part of a refused write would show as a difference.
test.each([
  ['a few small keys', { long: 0.5, keys: 40, batch: 6 }],
  ['low conversion limits', { keys: 150, long: 0.1, often: ['HSET', 'HSETEX', 'HEXPIRE', 'HGETEX', 'EXPIRE'] }],
  ['hashes around 512 fields', {}],
  ['a keyspace that grows and shrinks', {}],
])('under noeviction a write that is refused for memory changes nothing, with %s', async (name, changes) => {
  const full = openShard({ maxBytes: 16 * 1024, eviction: 'noeviction' });
  const roomy = openShard({ eviction: 'noeviction' });
  const generator = createGenerator(3, { ...PROFILES[name], ...changes });
  const pair = new Pair(full, roomy);
  let refusals = 0;
  for (let step = 1; step <= 3000; step++) {
    const command = generator.next();
    if (command[0].startsWith('FLUSH')) continue;
    if ((await ask(full, command))?.error === OOM) refusals++;
    else await ask(roomy, command);
    if (step % 100 !== 0) continue;
    await pair.compareContents();
    full.validate();
  }
  expect(refusals).toBeGreaterThan(20);
});

test('a full shard still reads, deletes and shortens, and then takes writes again', async () => {
  const shard = openShard({ maxBytes: 64 * 1024, eviction: 'noeviction' });
  let keys = 0;
  while ((await shard.ask(`HSET k${keys} a 1 b 2 c 3`)) === 3n) keys++;
  expect(await shard.ask(`HSET k0 a 2 d ${'x'.repeat(9000)}`)).toEqual({ error: OOM });
  expect(await shard.ask('HGETALL k0')).toEqual(['a', '1', 'b', '2', 'c', '3']);
  expect(await shard.ask('HDEL k0 a')).toBe(1n);
  expect(await shard.ask('HGETDEL k0 FIELDS 1 b')).toEqual(['2']);
  expect(await shard.ask('EXPIRE k1 0')).toBe(1n);
  for (let index = 0; index < keys / 2; index++) await shard.ask(`DEL k${index}`);
  expect(await shard.ask(`HSET k0 a 2 d ${'x'.repeat(9000)}`)).toBe(2n);
  shard.validate();
});
