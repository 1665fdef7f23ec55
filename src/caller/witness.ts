import type { Entry } from '../dict/entry.js';
import type { Uses } from '../keyspace/uses.js';
import type { LiveView } from '../memory/versions.js';
import type { Link } from './link.js';

/** Shows, with one load from shared memory, that a direct read of one key would give what it gave before. */
export class Witness {
  private readonly view: LiveView;
  private readonly uses: Uses;
  private readonly stripe: number;
  private readonly version: number;
  private readonly laps: number;

  constructor(
    private readonly link: Link,
    private readonly keyHash: number,
    private readonly entry: Entry,
  ) {
    const { view, keyspace } = link.direct;
    this.view = view;
    this.uses = keyspace.memory.uses;
    this.stripe = view.stripe;
    this.version = view.version;
    // Taken late, which misleads only if the stripe is written 2^31 times before the next line.
    this.laps = view.laps;
  }

  /** It says nothing of the key's deadline. It counts as use of the key, which cannot move while its stripe stands. */
  holds(): boolean {
    if (!this.view.isStillAt(this.stripe, this.version, this.laps)) return false;
    if (this.link.pending > 0 && this.link.isBusyWith(this.keyHash)) return false;
    this.uses.touch(this.entry);
    return true;
  }
}
