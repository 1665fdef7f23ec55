import { clearTimeout, setTimeout } from 'node:timers';
import { Head } from './entry.js';
import { entryPattern } from './names.js';
import type { Shelf } from './shelf.js';

// Taken at load, so that a test's fake timers do not run a sweep.
const [after, cancel] = [setTimeout, clearTimeout];

const FIRST_DELAY_MS = 1000;
const KEYS_PER_STEP = 128;
const STEP_DELAY_MS = 10;
/** After a pass it rests for this many times as long, so that steady invalidations cost little. */
const REST = 10;

/** Frees the entries that were invalidated, a few at a time. It never keeps a process alive, and nothing depends on it. */
export class Sweeper {
  private timer: NodeJS.Timeout | undefined = undefined;
  private isWanted = false;
  private isStopped = false;

  constructor(private readonly shelf: Shelf) {}

  /** Has a whole pass begin some time from now. */
  request(): void {
    this.isWanted = true;
    if (this.timer === undefined) this.later(FIRST_DELAY_MS, () => this.begin());
  }

  stop(): void {
    this.isStopped = true;
    cancel(this.timer);
  }

  private later(delayMs: number, run: () => void): void {
    if (!this.isStopped) this.timer = after(run, delayMs).unref();
  }

  private begin(): void {
    this.timer = undefined;
    if (!this.isWanted) return;
    this.isWanted = false;
    this.later(0, () => void this.step('0', 1));
  }

  private async step(cursor: string, steps: number): Promise<void> {
    const { backend, ledgerKey } = this.shelf;
    let next = '0';
    try {
      const [reached, keys] = await backend.scan(cursor, entryPattern(ledgerKey), KEYS_PER_STEP);
      await Promise.all(keys.map((key) => removeIfVoid(this.shelf, key)));
      next = reached;
    } catch {
      // The store is away. What is left goes by its TTL, by eviction or in the next pass.
    }
    if (next !== '0') this.later(STEP_DELAY_MS, () => void this.step(next, steps + 1));
    else this.later(FIRST_DELAY_MS + steps * STEP_DELAY_MS * REST, () => this.begin());
  }
}

async function isVoid(shelf: Shelf, stored: Buffer | undefined): Promise<boolean> {
  let head: Head;
  try {
    head = new Head(stored as Buffer);
  } catch {
    // It is gone, or a later release wrote it.
    return false;
  }
  return !(await shelf.isValid(head, head.tags));
}

/** Under the key's lease, so that neither a newer value nor a load is harmed. */
export async function removeIfVoid(shelf: Shelf, key: Buffer): Promise<void> {
  const { blocking, leases } = shelf.backend;
  const stored = blocking?.inspect(key);
  if (stored === null || (stored && !(await isVoid(shelf, stored)))) return;
  const lease = await leases.take(key, true);
  if (!lease?.isHeld) return;
  const isRemoved = await isVoid(shelf, lease.found?.stored).catch(() => false);
  await (isRemoved ? lease.fill(undefined, 0) : lease.drop());
}
