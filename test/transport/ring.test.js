import { expect, test } from 'vitest';
import { Scratch } from '../../src/memory/scratch.ts';
import { RING_BYTES, RingReader, RingWriter } from '../../src/transport/ring.ts';
import { seededRandom } from '../support/random.js';

/** Both ends of an empty ring that has carried `position` bytes. */
function ringAt(position) {
  const buffer = new SharedArrayBuffer(RING_BYTES);
  const [writer, reader] = [new RingWriter(buffer, 0), new RingReader(buffer, 0)];
  writer.position = reader.position = position | 0;
  writer.published = reader.published = undefined;
  writer.publish();
  reader.release();
  writer.resume();
  reader.resume();
  return { writer, reader };
}

/** Every word of a frame but its length depends on its number and its place. */
function frameOf(number, words) {
  const frame = new Scratch();
  frame.ensure(words * 4);
  for (let i = 0; i < words; i++) frame.words[i] = i === 0 ? words * 4 : Math.imul(number, 1_000_003) + i;
  frame.end = words * 4;
  return frame;
}

const bytesOf = (frame) => frame.bytes.subarray(0, frame.end);

test.each([
  ['2^31', 2 ** 31],
  ['2^32', 2 ** 32],
])('frames of any size arrive whole and in order while the positions pass %s', (_, wrap) => {
  for (let seed = 0; seed < 20; seed++) {
    const random = seededRandom(seed);
    const start = wrap - 4 * random.between(1, 50_000);
    const { writer, reader } = ringAt(start);
    const [sent, frame] = [[], new Scratch()];
    let bytes = 0;
    for (let number = 0; bytes < 500_000 || sent.length > 0; number++) {
      if (bytes < 500_000 && random.chance(0.7)) {
        sent.push(frameOf(number, random.between(2, random.chance(0.05) ? 40_000 : 300)));
        writer.write(sent.at(-1), sent.at(-1).end);
        bytes += sent.at(-1).end;
      }
      if (random.chance(0.3)) writer.publish();
      if (random.chance(0.7) || !reader.poll()) continue;
      const peeked = new Int32Array(4);
      const count = reader.peek(peeked);
      for (const [index, start] of peeked.subarray(0, count).entries()) {
        expect(reader.bytes.subarray(start, start + sent[index].end).equals(bytesOf(sent[index]))).toBe(true);
      }
      while (reader.take(frame)) expect(bytesOf(frame).equals(bytesOf(sent.shift()))).toBe(true);
      if (reader.owesRoom) reader.release();
    }
    expect([reader.position, writer.backlogBytes]).toEqual([(start + bytes) | 0, 0]);
  }
});

test('the reader sees nothing that was not published, and no frame before its last piece', () => {
  const { writer, reader } = ringAt(0);
  const [large, frame] = [frameOf(1, 20_000), new Scratch()];
  writer.write(large, large.end);
  expect(reader.poll()).toBe(false);
  writer.publish();
  expect([reader.poll(), reader.take(frame), reader.isInsideFrame]).toEqual([true, false, true]);
  expect([writer.canAdvance, reader.release(), writer.canAdvance]).toEqual([false, true, true]);
  writer.publish();
  expect([reader.poll(), reader.take(frame), reader.isInsideFrame]).toEqual([true, true, false]);
});
