import type { Command } from '../commands/command.js';
import type { Reply } from '../commands/reply.js';
import type { Request } from '../commands/request.js';
import type { Router } from '../commands/router.js';
import { runSpread } from '../commands/spread.js';
import type { Clock, KeyspaceReader } from '../keyspace/reader.js';
import { Refusal } from '../memory/refusal.js';
import { ATTEMPTS, type DirectReader, LOOKS } from './direct.js';

/** Reads keys of several shards on the calling thread, as they were at one moment. */
export class SpanReader {
  private readonly keyspaceOn = (shard: number): KeyspaceReader => this.readers[shard].keyspace;

  constructor(
    private readonly router: Router,
    private readonly readers: readonly DirectReader[],
    private readonly now: Clock,
  ) {}

  /** Leaves the reply in `reply`. False if writers kept getting in the way, and the leader must be asked instead. */
  read(command: Command, request: Request, shards: readonly number[], reply: Reply): boolean {
    const readers = shards.map((shard) => this.readers[shard]);
    for (let looks = 0, attempts = 0; looks < LOOKS && attempts < ATTEMPTS; looks++) {
      if (!this.begin(request, readers)) continue;
      let failure: unknown;
      reply.clear();
      try {
        runSpread(this.router, this.keyspaceOn, command, request, reply);
      } catch (thrown) {
        failure = thrown;
      }
      attempts++;
      // Garbage can make a command throw anything. It means something only if the versions held.
      if (!readers.every(({ view }) => view.unchanged())) continue;
      if (failure !== undefined) {
        if (!(failure instanceof Refusal)) throw failure;
        reply.clear();
        reply.error(failure.message);
      }
      for (const reader of readers) reader.countLookups();
      return true;
    }
    return false;
  }

  /** Notes the version of every key, and then one time for them all. */
  private begin(request: Request, readers: readonly DirectReader[]): boolean {
    let free = true;
    for (const { view } of readers) view.forget();
    this.router.forEachKey(request, (shard, hash) => {
      free &&= this.readers[shard].view.include(hash);
    });
    const nowMs = this.now();
    for (const { keyspace } of readers) {
      keyspace.tickAt(nowMs);
      keyspace.hits = keyspace.misses = 0;
    }
    return free;
  }
}
