import type { LoadContext } from '../flight.js';
import { counted, type Supply } from './job.js';
import type { CacheKey } from './local.js';
import { brief } from './names.js';
import type { Shelf } from './shelf.js';

export type BatchLoader = (keys: CacheKey[], context: LoadContext) => unknown;

interface Order {
  readonly index: number;
  readonly context: LoadContext;
  resolve(value: unknown): void;
  reject(reason: unknown): void;
}

/**
 * Gathers the loads of several keys into one call. That is made once each key has its lease, needs none, or waits for
 * another's. It does not wait for those: two batches could each hold a key of the other. If one of them falls to this
 * batch after all, it takes a further call.
 */
export class Batch {
  private readonly undecided: Set<number>;
  private orders: Order[] = [];

  constructor(
    private readonly shelf: Shelf,
    private readonly keys: readonly CacheKey[],
    private readonly loader: BatchLoader,
  ) {
    this.undecided = new Set(keys.keys());
  }

  /** Runs `load` for every key, with the supply that it is to use. */
  each<T>(load: (key: CacheKey, supply: Supply) => Promise<T>): Promise<T[]> {
    const outcomes = this.keys.map((key, index) => {
      const decided = (): void => this.decide(index);
      const supply: Supply = {
        waits: decided,
        load: (context) =>
          new Promise((resolve, reject) => {
            this.orders.push({ index, context, resolve, reject });
            decided();
          }),
      };
      return load(key, supply).finally(decided);
    });
    return Promise.all(outcomes);
  }

  private decide(index: number): void {
    this.undecided.delete(index);
    if (this.undecided.size === 0 && this.orders.length > 0) queueMicrotask(() => void this.call());
  }

  private async call(): Promise<void> {
    const orders = this.orders.sort((a, b) => a.index - b.index);
    if (orders.length === 0) return;
    this.orders = [];
    try {
      const values = await counted(this.shelf, () => this.load(orders));
      for (const [i, order] of orders.entries()) order.resolve(values[i]);
    } catch (error) {
      for (const order of orders) order.reject(error);
    }
  }

  private async load(orders: Order[]): Promise<unknown[]> {
    const { loader } = this;
    const keys = orders.map(({ index }) => this.keys[index]);
    const values = await loader(keys, jointContext(orders));
    if (Array.isArray(values) && values.length === orders.length) return values;
    const given = Array.isArray(values) ? `${values.length}` : brief(values);
    throw new TypeError(
      `fetchMany's loader must give an array of ${orders.length}, one for each key, but gave ${given}`,
    );
  }
}

/** Its signal fires once no one waits for any of the keys. */
function jointContext(orders: Order[]): LoadContext {
  let controller: AbortController | undefined;
  return {
    get signal() {
      if (controller) return controller.signal;
      const joint = new AbortController();
      controller = joint;
      let wanted = orders.length;
      for (const { signal } of orders.map(({ context }) => context)) {
        const onAbort = (): void => {
          if (--wanted === 0) joint.abort(signal.reason);
        };
        if (signal.aborted) onAbort();
        else signal.addEventListener('abort', onAbort);
      }
      return joint.signal;
    },
  };
}
