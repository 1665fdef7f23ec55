/**
 * The way that a call takes to its slot. Calls with the same route keep their order, redirected or not. Undefined is
 * a route that no other call shares.
 */
export type Route = string | undefined;

interface Turn {
  /** Asked when the call is due, since the slot may have moved by then. */
  route(): Route;
  start(): Promise<unknown>;
}

interface Lane {
  route: Route;
  inFlight: number;
  readonly waiting: Turn[];
}

/**
 * Keeps the calls on each slot of a Cluster in order. ioredis sends a redirected call again when its refusal arrives.
 * By then a later call may have gone straight to the slot's new node, and the earlier write would overwrite it. So a
 * call waits until those before it are answered, unless it takes their route.
 */
export class Lanes {
  private readonly lanes = new Map<number, Lane>();
  private waiting = 0;
  /** A call on every slot that waits for the lanes to clear, and all that were made after it. */
  private behind: (() => void)[] = [];

  /** Calls `send` now or in its turn, and settles as it does. `send` must not throw. */
  onSlot<T>(slot: number, route: () => Route, send: () => Promise<T>): Promise<T> {
    if (this.behind.length > 0) return this.later(() => this.onSlot(slot, route, send));
    const lane = this.lanes.get(slot) ?? { route: undefined, inFlight: 0, waiting: [] };
    this.lanes.set(slot, lane);
    return new Promise((resolve, reject) => {
      lane.waiting.push({ route, start: () => send().then(resolve, reject) });
      this.waiting++;
      this.advance(slot, lane);
    });
  }

  /** The same for a call such as FLUSHALL, which must neither pass a waiting call nor be passed. */
  onEverySlot<T>(send: () => Promise<T>): Promise<T> {
    return this.waiting > 0 || this.behind.length > 0 ? this.later(() => this.onEverySlot(send)) : send();
  }

  private later<T>(retry: () => Promise<T>): Promise<T> {
    return new Promise((resolve) => this.behind.push(() => resolve(retry())));
  }

  private advance(slot: number, lane: Lane): void {
    while (lane.waiting.length > 0) {
      const route = lane.waiting[0].route();
      if (lane.inFlight > 0 && (route === undefined || route !== lane.route)) return;
      lane.route = route;
      lane.inFlight++;
      this.waiting--;
      void (lane.waiting.shift() as Turn).start().then(() => this.finish(slot, lane));
    }
  }

  private finish(slot: number, lane: Lane): void {
    lane.inFlight--;
    this.advance(slot, lane);
    if (lane.inFlight === 0) this.lanes.delete(slot);
    if (this.waiting === 0 && this.behind.length > 0) for (const retry of this.behind.splice(0)) retry();
  }
}
