import { closeSync, existsSync, openSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Crc64, joinChecksums } from '../../src/rdb/crc64.js';
import { RdbWriter } from '../../src/rdb/writer.js';

function checksum(bytes) {
  const crc = new Crc64();
  crc.update(new DataView(bytes.buffer, bytes.byteOffset), 0, bytes.length);
  return crc.value;
}

test('the checksum gives the check value of its polynomial', () => {
  expect(checksum(Buffer.from('123456789'))).toBe(0xe9c6d914c4b8d9can);
});

test('the checksums of two runs join into the checksum of both', () => {
  const run = fc.uint8Array({ maxLength: 9000, size: 'max' });
  const joins = fc.property(run, run, (first, second) => {
    const joined = joinChecksums(checksum(first), checksum(second), second.length);
    expect(joined).toBe(checksum(Buffer.concat([first, second])));
  });
  fc.assert(joins, { seed: 1, numRuns: 30 });
});

test.skipIf(!existsSync('/dev/full'))('a device with no space left fails the writer', () => {
  const descriptor = openSync('/dev/full', 'w');
  expect(() => new RdbWriter(descriptor).finish()).toThrow(/ENOSPC/);
  closeSync(descriptor);
});
