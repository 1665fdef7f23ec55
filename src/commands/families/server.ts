import { command } from '../command.js';
import { wrongArity } from '../errors.js';
import { ARRAY, SIMPLE } from '../reply.js';

/** Every shard's worker has to answer. On a socket, the server answers PING by itself. */
export const ping = command({
  arity: -1,
  syntax: '[message]',
  access: 'read',
  keys: 'none',
  merge: 'first',
  run(_keyspace, args, reply) {
    if (args.count > 1) throw wrongArity('ping');
    if (args.count === 0) reply.text('PONG', SIMPLE);
    else reply.bulk(args.bytes.subarray(args.start(0), args.start(0) + args.length(0)));
  },
});

/** By the clock that deadlines go by, which counts whole milliseconds. */
export const time = command({
  arity: 1,
  access: 'read',
  keys: 'none',
  shard: () => 0,
  run(keyspace, _args, reply) {
    const nowMs = Math.floor(keyspace.now());
    reply.aggregate(ARRAY, 2);
    reply.text(String(Math.floor(nowMs / 1000)));
    reply.text(String((nowMs % 1000) * 1000));
  },
});
