import { Engine } from '../commands/engine.js';
import { ERROR, Reply, ReplyReader } from '../commands/reply.js';
import { Request } from '../commands/request.js';
import { checkRequest, commandNamed } from '../commands/table.js';
import { ENABLE, RESIZE_POLICIES, type ResizePolicy } from '../dict/policy.js';
import { KEYS } from '../keyspace/root.js';
import { createShardBuffers, MAX_SHARD_BYTES, ShardMemory } from '../keyspace/shard-memory.js';
import { ShardGauge, type ShardStats } from '../stats/stats.js';

const HASH_SEED = [0x73686172, 0x64696374] as const;
const NO_BUDGET = 2 ** 31 - 1;

export const TOO_LARGE = "the data does not fit in one shard's 2 GiB; simulate one shard's share of it";

export type Argument = string | Uint8Array;

/** The real engine of one shard, on the caller's thread, with a fixed hash seed and a clock that stands still. */
export class SimulatedShard {
  readonly engine: Engine;
  private readonly gauge: ShardGauge;
  private readonly request = new Request();
  private readonly reply = new Reply();
  private readonly replies = new ReplyReader(this.reply);

  constructor(nowMs: number) {
    const buffers = createShardBuffers({ index: 0, shardCount: 1, seed: HASH_SEED, maxBytes: MAX_SHARD_BYTES });
    this.engine = new Engine(new ShardMemory(buffers), () => nowMs, {}, 1);
    this.gauge = new ShardGauge(buffers);
  }

  /** Runs a command on one key, and gives the milliseconds that the engine took. Throws if it is refused. */
  run(name: string, ...args: Argument[]): number {
    const { engine, request, reply, replies } = this;
    const command = commandNamed(name);
    request.begin(command.id);
    for (const arg of args) {
      if (typeof arg === 'string') request.addText(arg);
      else request.addBytes(arg, 0, arg.length);
    }
    checkRequest(command, request);
    request.seal(engine.keyspace.naming.hash(request, 0));
    reply.clear();

    const startMs = performance.now();
    engine.execute(request, reply);
    const tookMs = performance.now() - startMs;

    replies.at = 0;
    if (replies.next() !== ERROR) return tookMs;
    throw new Error(reply.bytes.toString('utf8', replies.start, replies.start + replies.size));
  }

  /** Does background work until none is left, and gives the number of steps. */
  settle(): number {
    let steps = 0;
    while (this.engine.step()) steps++;
    return steps;
  }

  fork(policy: ResizePolicy): void {
    this.engine.keyspace.settings.resizePolicy = RESIZE_POLICIES.indexOf(policy);
    this.engine.keyspace.arena.enterEpoch(1, NO_BUDGET);
  }

  release(): void {
    this.engine.keyspace.settings.resizePolicy = ENABLE;
    this.engine.keyspace.arena.enterEpoch(2, NO_BUDGET);
  }

  /** Throws if keys were evicted, since the policies would then no longer hold the same data. */
  stats(): ShardStats {
    const stats = this.gauge.read();
    if (stats.evictedKeys > 0) throw new Error(TOO_LARGE);
    return stats;
  }

  /** In the keyspace's tables. It walks them whole. */
  longestChain(): number {
    return Math.max(...this.engine.keyspace.keys.chainLengths(KEYS).map((histogram) => histogram.length - 1));
  }
}
