import type { Command } from '../commands/command.js';
import { keyIndexes } from '../commands/key-positions.js';
import { Prefetcher } from '../commands/prefetch.js';
import type { Reply } from '../commands/reply.js';
import type { Request } from '../commands/request.js';
import { type Clock, KeyspaceReader } from '../keyspace/reader.js';
import { type ShardBuffers, ShardMemory } from '../keyspace/shard-memory.js';
import { Refusal } from '../memory/refusal.js';
import { LiveView } from '../memory/versions.js';

/** A write holds its stripe for a fraction of a microsecond, so it is worth looking again many times. */
export const LOOKS = 64;
/** But a read that was overtaken has done its work in vain, and may be long. */
export const ATTEMPTS = 3;

/** Runs read commands on the calling thread, against a shard's live memory. */
export class DirectReader {
  readonly view: LiveView;
  readonly keyspace: KeyspaceReader;
  readonly prefetcher: Prefetcher;

  /** `lookups` is where this thread counts its hits and misses. */
  constructor(
    buffers: ShardBuffers,
    readonly lookups: Float64Array,
    clock: Clock,
  ) {
    const memory = new ShardMemory(buffers);
    this.view = new LiveView(buffers.arena, memory.versions);
    this.keyspace = new KeyspaceReader(this.view, memory, clock);
    this.prefetcher = new Prefetcher(this.keyspace);
  }

  /** Leaves the reply in `reply`. False if the owner kept getting in the way, and must be asked instead. */
  read(command: Command, request: Request, reply: Reply): boolean {
    const { view, keyspace } = this;
    this.prefetcher.prefetchOne(request.keyHash);
    for (let looks = 0, attempts = 0; looks < LOOKS && attempts < ATTEMPTS; looks++) {
      if (!view.begin(request.keyHash) || (command.keys !== 'first' && !this.includeOtherKeys(command, request)))
        continue;
      keyspace.tick();
      keyspace.hits = keyspace.misses = 0;
      reply.clear();
      try {
        command.run(keyspace, request, reply);
      } catch (thrown) {
        this.explain(thrown, reply);
      }
      if (view.unchanged()) {
        this.countLookups();
        return true;
      }
      attempts++;
    }
    return false;
  }

  countLookups(): void {
    this.lookups[0] += this.keyspace.hits;
    this.lookups[1] += this.keyspace.misses;
  }

  private includeOtherKeys(command: Command, request: Request): boolean {
    for (const i of keyIndexes(command.keys, request.count)) {
      if (i > 0 && !this.view.include(this.keyspace.hashOfKey(request, i))) return false;
    }
    return true;
  }

  /** Garbage can make a command throw anything. It means something only if the versions held. */
  private explain(thrown: unknown, reply: Reply): void {
    if (!this.view.unchanged()) return;
    if (!(thrown instanceof Refusal)) throw thrown;
    reply.clear();
    reply.error(thrown.message);
  }
}
