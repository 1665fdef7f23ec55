import { expect, test } from 'vitest';
import { Slices } from '../../src/memory/slices.ts';

test('a number is written as String writes it, padding included', () => {
  const powers = Array.from({ length: 23 }, (_, exponent) => 10 ** exponent);
  const edges = [...powers, 2 ** 31, 2 ** 32, 2 ** 53].flatMap((edge) => [edge - 1, edge, edge + 1, -edge]);
  const slices = new Slices();
  for (const value of [...edges, -0, 0.5, Number.NaN, Number.POSITIVE_INFINITY]) {
    slices.clear();
    slices.bytes.fill(0xff);
    slices.addNumber(value);
    slices.addText(String(value));
    expect([slices.text(0), slices.same(0, 1)]).toEqual([String(value), true]);
  }
});
