import type { Region } from '../memory/bytes.js';
import { ARRAY, ERROR, NULL, type Reply, ReplyReader, VERBATIM } from './reply.js';
import type { Split } from './router.js';

/** A private copy of the reply that `reader` is about to read. */
export function copyReply(reader: ReplyReader): Region {
  const start = reader.at;
  reader.skip();
  const words = reader.source.words.slice(start >> 2, reader.at >> 2);
  return { words, bytes: Buffer.from(words.buffer) };
}

/** Makes one reply of those of a split request, given in the order of `split.shards`. An error in any part wins. */
export function mergeReplies(split: Split, parts: readonly Region[], reply: Reply): void {
  const readers = parts.map((part) => new ReplyReader(part));
  const whole = ({ source }: ReplyReader): void => reply.append(source, 0, source.bytes.length);
  for (const reader of readers) reader.next();
  const failed = readers.find(({ type }) => type === ERROR);
  const total = readers.reduce((sum, { size }) => sum + size, 0);
  if (failed || split.merge === 'first') {
    whole(failed ?? readers[0]);
  } else if (split.merge === 'sum') {
    reply.integer(total);
  } else if (split.merge === 'any') {
    const found = readers.filter(({ type }) => type !== NULL);
    whole(found[Math.floor(Math.random() * found.length)] ?? readers[0]);
  } else if (split.merge === 'text') {
    reply.text(
      readers.map(({ source, start, size }) => source.bytes.toString('utf8', start, start + size)).join(''),
      VERBATIM,
    );
  } else if (split.merge === 'concat') {
    reply.aggregate(ARRAY, total);
    for (const { source, at } of readers) reply.append(source, at, source.bytes.length);
  } else {
    reply.aggregate(ARRAY, total);
    for (const shard of split.keyShards) {
      const reader = readers[split.shards.indexOf(shard)];
      const start = reader.at;
      reader.skip();
      reply.append(reader.source, start, reader.at);
    }
  }
}
