import { parseBytes } from '../../input/checks.js';
import { Access, type Gate } from './access.js';
import type { CacheOptions } from './api.js';
import type { Backend } from './backend.js';
import { TypedCache } from './cache.js';
import { ledgerKeyOf } from './names.js';
import { readCacheOptions } from './settings.js';
import { Shelf } from './shelf.js';
import { Sweeper } from './sweeper.js';

/** One thread's typed caches on one store. Those of one name share their decoded values and their counts. */
export class Caches {
  private readonly named = new Map<string, { shelf: Shelf; sweeper: Sweeper }>();

  constructor(private readonly backend: Backend) {}

  open(name: string, gate: Gate, options: CacheOptions<unknown> = {}): TypedCache {
    const ledgerKey = ledgerKeyOf(name);
    const settings = readCacheOptions(options);
    let parts = this.named.get(ledgerKey);
    if (parts === undefined) {
      const shelf = new Shelf(this.backend, ledgerKey);
      parts = { shelf, sweeper: new Sweeper(shelf) };
      this.named.set(ledgerKey, parts);
    }
    if (options.localBytes !== undefined) parts.shelf.local.resize(parseBytes(options.localBytes) ?? 0);
    return new TypedCache(new Access(parts.shelf, gate, settings), parts.sweeper);
  }

  close(): void {
    for (const { shelf, sweeper } of this.named.values()) {
      sweeper.stop();
      shelf.release();
    }
  }
}
