import { clearTimeout, setTimeout } from 'node:timers';

const LOOK_MS = 1000;

const resolved = Promise.resolve();
// Taken at load, so that a test's fake timers cannot stall the store.
const [after, cancel] = [setTimeout, clearTimeout];

/**
 * A `timeout` of `node:vm`, or Ctrl-C in the REPL, stops a borrowed write with no `catch`, and the thread lives on with
 * the shard's lock. So a thread that has borrowed looks at the lock again from its event loop, where it is in no write.
 */
export class Lookout {
  private isDue = false;
  private hasBorrowed = false;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(private look: (() => void) | undefined) {}

  /** Call before taking the lock. */
  post(): void {
    this.hasBorrowed = true;
    if (this.isDue) return;
    // From a microtask, where the stack has room: Node's list of timers does not survive an overflow.
    resolved.then(this.start);
    this.isDue = true;
  }

  /** Call before the slot goes to another thread, whose lock would look the same. */
  stop(): void {
    this.look = undefined;
    cancel(this.timer);
  }

  private readonly start = (): void => {
    if (this.look !== undefined) this.timer = after(this.onTime, LOOK_MS).unref();
  };

  private readonly onTime = (): void => {
    // It goes on while writes do: a rare branch in `post` would cost them their compiled code.
    this.isDue = this.hasBorrowed;
    this.hasBorrowed = false;
    if (this.isDue) this.start();
    this.look?.();
  };
}
