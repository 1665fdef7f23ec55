import type { KeyspaceReader } from '../keyspace/reader.js';
import type { Command } from './command.js';
import { copyReply, mergeReplies } from './merge.js';
import { type Reply, ReplyReader } from './reply.js';
import type { Request } from './request.js';
import { type Router, SEVERAL_SHARDS } from './router.js';

/** Runs a sealed command on whichever shards have its keys, and appends one reply. Throws a Refusal. */
export function runSpread(
  router: Router,
  keyspaceOn: (shard: number) => KeyspaceReader,
  command: Command,
  request: Request,
  reply: Reply,
): void {
  const only = router.place(command, request);
  if (only !== SEVERAL_SHARDS) {
    command.run(keyspaceOn(only), request, reply);
    return;
  }
  if (command.across) {
    command.across((index) => keyspaceOn(router.shardOfKey(request, index)), request, reply);
    return;
  }
  const split = router.split(command, request);
  const start = reply.end;
  const reader = new ReplyReader(reply);
  const parts = split.shards.map((shard) => {
    command.run(keyspaceOn(shard), split.part(shard), reply);
    reader.at = start;
    const part = copyReply(reader);
    reply.end = start;
    return part;
  });
  mergeReplies(split, parts, reply);
}
