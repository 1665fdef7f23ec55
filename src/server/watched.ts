// The keys that one connection watches.

import type { WatchedKey } from '../caller/transaction.js';
import { MAX_WATCHED_KEYS, TOO_MANY_WATCHED } from '../caller/watch.js';
import { Refusal } from '../memory/refusal.js';
import type { Words } from './words.js';

export class Watched {
  private readonly byName = new Map<string, WatchedKey>();
  private bytes = 0;

  constructor(private readonly maxBytes: number) {}

  /** The keys of a WATCH that are not watched yet. A key keeps its first stamp. Throws a Refusal past a limit. */
  newKeys(words: Words): Buffer[] {
    const keys = new Map<string, Buffer>();
    let { bytes } = this;
    for (let i = 1; i < words.count; i++) {
      const key = Buffer.from(words.bytes.subarray(words.start(i), words.end(i)));
      const name = key.toString('latin1');
      if (this.byName.has(name) || keys.has(name)) continue;
      keys.set(name, key);
      bytes += key.length;
      if (this.byName.size + keys.size > MAX_WATCHED_KEYS) throw TOO_MANY_WATCHED;
      if (bytes > this.maxBytes) throw new Refusal(`ERR watched keys cannot exceed ${this.maxBytes} bytes in all`);
    }
    return [...keys.values()];
  }

  add(keys: readonly WatchedKey[]): void {
    for (const watched of keys) {
      this.byName.set(Buffer.from(watched.key).toString('latin1'), watched);
      this.bytes += watched.key.length;
    }
  }

  /** Gives the keys, and watches them no more. */
  take(): WatchedKey[] {
    const keys = [...this.byName.values()];
    this.byName.clear();
    this.bytes = 0;
    return keys;
  }
}
