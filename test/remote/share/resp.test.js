import { expect, test } from 'vitest';
import { CommandWriter, ReplyParser } from '../../../src/remote/share/resp.ts';

const bytes = (text) => Buffer.from(text, 'latin1');

function parse(chunks) {
  const seen = [];
  const parser = new ReplyParser(
    (reply) => seen.push(reply instanceof Error ? { code: reply.code } : reply),
    (push) => seen.push({ push }),
  );
  // One buffer for every chunk, as on a socket.
  const buffer = Buffer.alloc(1024);
  for (const chunk of chunks) parser.read(buffer, buffer.fill(10).write(chunk, 'latin1'));
  return seen;
}

test('replies and pushes are the same wherever their bytes are cut', () => {
  const stream =
    '+OK\r\n:-9007199254740993\r\n$4\r\n\r\n\xff\0\r\n$0\r\n\r\n_\r\n>2\r\n$10\r\ninvalidate\r\n*1\r\n$1\r\nk\r\n' +
    '%1\r\n$1\r\na\r\n*2\r\n*0\r\n~1\r\n:1\r\n=6\r\ntxt:hi\r\n-OOM no room\r\n';
  const expected = [
    bytes('OK'),
    '-9007199254740993',
    bytes('\r\n\xff\0'),
    bytes(''),
    null,
    { push: [bytes('invalidate'), [bytes('k')]] },
    [bytes('a'), [[], ['1']]],
    bytes('hi'),
    { code: 'OOM' },
  ];
  expect(parse([...stream])).toEqual(expected);
  for (let cut = 0; cut <= stream.length; cut++) {
    expect(parse([stream.slice(0, cut), stream.slice(cut)])).toEqual(expected);
  }
});

test.each(['HTTP/1.1 400\r\n', '$x\r\n', '*-1\r\n', '$\r\n'])('%j is refused', (stream) => {
  expect(() => parse([stream])).toThrow(/reply/);
});

test('commands of every size are written whole, and what was taken never changes', () => {
  const writer = new CommandWriter();
  const taken = [];
  let expected = '';
  for (const [index, size] of [0, 9, 10, 16_384, 16_385, 70_000, ...Array(40).fill(4093)].entries()) {
    const value = String.fromCharCode(200 + index).repeat(size);
    writer.add('SET', ['k', bytes(value)]);
    expected += `*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$${size}\r\n${value}\r\n`;
    if (index % 3 === 0) taken.push(...writer.take());
  }
  expect(Buffer.concat([...taken, ...writer.take()]).equals(bytes(expected))).toBe(true);
});
