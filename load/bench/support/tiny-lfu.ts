// W-TinyLFU (Einziger, Friedman and Manes, 2017) with the hill climbing and the constants of Caffeine 3, over key numbers.

const FIRST_WINDOW_SHARE = 0.01;
const PROTECTED_SHARE = 0.8;
/** The sketch is halved, and the climber takes a step, after this many requests for each entry. */
const SAMPLE_PER_ENTRY = 10;
const STEP_SHARE = 1 / 16;
const STEP_DECAY = 0.98;
/** A change in the hit ratio that restores the full step. */
const RESTART_CHANGE = 0.05;
/** A loser that is at least this frequent is let in all the same, once in so many times. */
const WARM_COUNT = 6;
const WARM_ODDS = 128;
const ROWS = 4;
const MOST_COUNT = 15;

/** A count-min sketch, with 16 counters for each entry of a capacity rounded up to a power of two. */
class Sketch {
  private readonly width: number;
  private readonly counts: Uint8Array;
  private added = 0;

  constructor(private readonly capacity: number) {
    this.width = 4 * 2 ** Math.ceil(Math.log2(capacity));
    this.counts = new Uint8Array(ROWS * this.width);
  }

  count(key: number): number {
    let least = MOST_COUNT;
    for (let row = 0; row < ROWS; row++) least = Math.min(least, this.counts[this.slot(key, row)]);
    return least;
  }

  add(key: number): void {
    if (this.count(key) === MOST_COUNT) return;
    const counts = this.counts;
    for (let row = 0; row < ROWS; row++) {
      const slot = this.slot(key, row);
      counts[slot] = Math.min(MOST_COUNT, counts[slot] + 1);
    }
    if (++this.added < SAMPLE_PER_ENTRY * this.capacity) return;
    const odd = counts.reduce((sum, count) => sum + (count & 1), 0);
    this.added = Math.floor((this.added - odd / ROWS) / 2);
    counts.set(counts.map((count) => count >> 1));
  }

  private slot(key: number, row: number): number {
    let hash = Math.imul(key * ROWS + row + 1, 0x9e3779b1);
    hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
    hash = Math.imul(hash ^ (hash >>> 12), 0x297a2d39);
    return row * this.width + ((hash ^ (hash >>> 15)) & (this.width - 1));
  }
}

/** A member of a ring of keys in the order of their last use. */
class Link {
  previous: Link = this;
  next: Link = this;
  queue?: Queue;

  constructor(readonly key: number) {}

  leave(): void {
    if (this.queue) this.queue.size--;
    this.queue = undefined;
    this.previous.next = this.next;
    this.next.previous = this.previous;
  }
}

class Queue {
  size = 0;
  private readonly end = new Link(-1);

  get oldest(): Link {
    return this.end.next;
  }

  /** Takes a link from wherever it is, and makes it the newest. */
  take(link: Link): void {
    link.leave();
    link.previous = this.end.previous;
    link.next = this.end;
    link.previous.next = this.end.previous = link;
    link.queue = this;
    this.size++;
  }
}

/** An LRU window before a segmented LRU, which admits a key only if it is more frequent than the one it displaces. */
export class TinyLfu {
  private readonly links = new Map<number, Link>();
  private readonly window = new Queue();
  private readonly probation = new Queue();
  private readonly protected = new Queue();
  private readonly sketch: Sketch;
  private windowLimit: number;
  private protectedLimit: number;
  private step: number;
  private sampled = 0;
  private sampledHits = 0;
  private lastRatio = 0;
  private warmLosers = 0;

  constructor(private readonly capacity: number) {
    this.sketch = new Sketch(capacity);
    this.windowLimit = Math.ceil(capacity * FIRST_WINDOW_SHARE);
    this.protectedLimit = Math.floor((capacity - this.windowLimit) * PROTECTED_SHARE);
    this.step = -capacity * STEP_SHARE;
  }

  get size(): number {
    return this.links.size;
  }

  /** Says whether the key was held, and adds it if not. */
  request(key: number): boolean {
    const link = this.links.get(key);
    this.sketch.add(key);
    if (link) (link.queue === this.window ? this.window : this.protected).take(link);
    else this.add(new Link(key));
    this.demote();
    if (link) this.sampledHits++;
    if (++this.sampled === SAMPLE_PER_ENTRY * this.capacity) this.climb();
    return link !== undefined;
  }

  private add(link: Link): void {
    this.links.set(link.key, link);
    this.window.take(link);
    const candidate = this.window.size > this.windowLimit ? this.window.oldest : undefined;
    if (candidate) this.probation.take(candidate);
    if (this.size <= this.capacity) return;
    const victim = this.probation.oldest;
    const loser = !candidate || this.admits(candidate.key, victim.key) ? victim : candidate;
    loser.leave();
    this.links.delete(loser.key);
  }

  private admits(candidate: number, victim: number): boolean {
    const count = this.sketch.count(candidate);
    return count > this.sketch.count(victim) || (count >= WARM_COUNT && ++this.warmLosers % WARM_ODDS === 0);
  }

  private demote(): void {
    while (this.protected.size > this.protectedLimit) this.probation.take(this.protected.oldest);
  }

  /** Moves room between the window and the protected segment: the same way as before, unless that lost hits. */
  private climb(): void {
    const ratio = this.sampledHits / this.sampled;
    const change = ratio - this.lastRatio;
    const move = change >= 0 ? this.step : -this.step;
    this.step = Math.abs(change) >= RESTART_CHANGE ? Math.sign(move) * this.capacity * STEP_SHARE : move * STEP_DECAY;
    this.lastRatio = ratio;
    this.sampled = this.sampledHits = 0;
    const gained = Math.max(1 - this.windowLimit, Math.min(this.protectedLimit, Math.trunc(move)));
    this.windowLimit += gained;
    this.protectedLimit -= gained;
    this.demote();
    for (let moved = 0; moved < gained && this.probation.size > 0; moved++) this.window.take(this.probation.oldest);
    while (this.window.size > this.windowLimit) this.probation.take(this.window.oldest);
  }
}
