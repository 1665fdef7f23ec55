/**
 * The keys of a shard that somebody has watched, by hash. Each has a token that lasts until the key changes, until
 * 16 newer keys of its set push it out, or for good: a watcher that leaves or dies has nothing to give back.
 * Only the holder of the shard's lock uses it.
 *
 * ┌───────┬─────┬────────────┬────────────┬───────────────────────┐
 * │ ticks │ gap │ hashes ... │ tokens ... │ tick of the last watch │
 * └───────┴─────┴────────────┴────────────┴───────────────────────┘
 */
const TICKS = 0;
const WAYS = 16;
const SETS = 2048;
const HASHES = 16;
const TOKENS = SETS * WAYS;
const LAST_WATCHED = 2 * TOKENS;
export const WATCHES_BYTES = (HASHES + 3 * TOKENS) * 4;

const ABSENT = -1;
const MAX_TICK = 2 ** 30 - 1;

/** Nothing here is rolled back. A token that is voided for a change that is then undone costs a watcher one retry. */
export class Watches {
  private readonly words: Int32Array;
  /** For the command in progress: each watched key that it opened, and the undo log's position then. */
  private readonly opened: number[] = [];
  /** The watched keys that the change in progress has written to. */
  private readonly changed: number[] = [];

  constructor(
    buffer: SharedArrayBuffer,
    private readonly log: { readonly position: number },
  ) {
    this.words = new Int32Array(buffer);
  }

  /** The key's token, which is new unless somebody else watches the key in its present state. */
  begin(hash: number): number {
    const { words } = this;
    words[TICKS] = (words[TICKS] % MAX_TICK) + 1;
    let at = this.find(hash);
    if (at === ABSENT) {
      at = this.stalest(hash);
      // In this order: a death in between leaves no key with another's token.
      words[at + TOKENS] = 0;
      words[at] = hash;
      words[at + TOKENS] = words[TICKS];
    }
    words[at + LAST_WATCHED] = words[TICKS];
    return words[at + TOKENS];
  }

  /** 0 for none. */
  tokenOf(hash: number): number {
    const at = this.find(hash);
    return at === ABSENT ? 0 : this.words[at + TOKENS];
  }

  /** A command has opened a key. If it writes nothing after this, as a SETNX that fails, the key has not changed. */
  mayChange(hash: number): void {
    if (this.words[TICKS] === 0) return;
    const at = this.find(hash);
    if (at !== ABSENT) this.opened.push(at, this.log.position);
  }

  changes(hash: number): void {
    if (this.words[TICKS] === 0) return;
    const at = this.find(hash);
    if (at !== ABSENT) this.changed.push(at);
  }

  endCommand(): void {
    const { opened } = this;
    while (opened.length > 0) {
      const position = opened.pop();
      const at = opened.pop() as number;
      if (position !== this.log.position) this.changed.push(at);
    }
  }

  /** Call just before a commit. Any sooner, a transaction that is undone and run again would fail its own check. */
  voidChanged(): void {
    while (this.changed.length > 0) this.words[(this.changed.pop() as number) + TOKENS] = 0;
  }

  /** Call with a rollback. */
  forget(): void {
    this.opened.length = this.changed.length = 0;
  }

  private find(hash: number): number {
    const { words } = this;
    const first = firstOfSet(hash);
    for (let at = first; at < first + WAYS; at++) if (words[at] === (hash | 0) && words[at + TOKENS] !== 0) return at;
    return ABSENT;
  }

  private stalest(hash: number): number {
    const { words } = this;
    const age = (at: number): number => (words[TICKS] - words[at + LAST_WATCHED] + MAX_TICK) % MAX_TICK;
    const first = firstOfSet(hash);
    let stalest = first;
    for (let at = first; at < first + WAYS; at++) {
      if (words[at + TOKENS] === 0) return at;
      if (age(at) > age(stalest)) stalest = at;
    }
    return stalest;
  }
}

function firstOfSet(hash: number): number {
  return HASHES + (hash & (SETS - 1)) * WAYS;
}
