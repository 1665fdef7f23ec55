import { expect, test } from 'vitest';
import { seededRandom } from '../support/random.js';
import { openShard } from './shard.js';

test.each([
  ['0', '1000000.1', '1000000.1'],
  ['1000000.1', '-1000000', '0.1'],
  ['123456789012345678901234567890', '0.5', '123456789012345678901234567890.5'],
  ['0', '1e-17', '0.00000000000000001'],
  ['0', '6e-18', '0.00000000000000001'],
  ['0', '-1e-18', '0'],
  ['0.999999999999999999', '0', '1'],
  ['0x1p-1', '-.25', '0.25'],
  ['1e4932', '1e4932', { error: 'ERR increment would produce NaN or Infinity' }],
  ['0', '1e999999999999', { error: 'ERR value is not a valid float' }],
  ['0', '1'.repeat(6000), { error: 'ERR value is not a valid float' }],
])('HINCRBYFLOAT is exact to 17 places (%#)', async (start, increment, sum) => {
  const shard = openShard();
  await shard.ask('HSET k f', start);
  expect(await shard.ask('HINCRBYFLOAT k f', increment)).toEqual(sum);
  expect(await shard.ask('HGET k f')).toBe(sum.error ? start : sum);
});

test('a long run of amounts in cents never drifts', async () => {
  const shard = openShard();
  const random = seededRandom(1);
  let cents = 0;
  for (let step = 0; step < 2000; step++) {
    const amount = random.between(-1e9, 1e9);
    cents += amount;
    expect(await shard.ask('HINCRBYFLOAT k f', (amount / 100).toFixed(2))).toBe(String(cents / 100));
  }
});
