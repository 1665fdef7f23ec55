import type { Entry } from '../dict/entry.js';
import type { Uses } from '../keyspace/uses.js';
import { LAPS } from '../memory/versions.js';
import type { Link } from './link.js';

/** Shows, from shared memory alone, that a direct read of one key would give what it gave before. */
export class Witness {
  private readonly versions: Int32Array;
  private readonly uses: Uses;
  private readonly stripe: number;
  private readonly version: number;
  private readonly laps: number;

  constructor(
    private readonly link: Link,
    private readonly keyHash: number,
    private readonly entry: Entry,
    /** It is only ever asked just after another witness, whose atomic load keeps a plain one from being moved up. */
    private readonly isSecond: boolean,
  ) {
    const { view, keyspace } = link.direct;
    this.versions = keyspace.memory.versions;
    this.uses = keyspace.memory.uses;
    this.stripe = view.stripe;
    this.version = view.version;
    // Taken late, which misleads only if the stripe is written 2^31 times before the next line.
    this.laps = view.laps;
  }

  /** It says nothing of the key's deadline. It counts as use of the key, which cannot move while its stripe stands. */
  holds(): boolean {
    const { versions, stripe } = this;
    const version = this.isSecond ? versions[stripe] : Atomics.load(versions, stripe);
    if (version !== this.version || versions[LAPS] !== this.laps) return false;
    if (this.link.pending > 0 && this.link.isBusyWith(this.keyHash)) return false;
    this.uses.touch(this.entry);
    return true;
  }
}
