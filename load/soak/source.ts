// The model of the trial of loads: a source of versioned rows in shared memory, and what its caches may give.

export const ROWS = 12;
export const GROUPS = 3;
/** The plain keys of `store.fetch`, and a typed cache. */
export const PLAIN = 0;
export const TYPED = 1;
export type Tier = typeof PLAIN | typeof TYPED;

export interface Row {
  readonly row: number;
  readonly version: number;
}

const STOP = 3 * ROWS;

/**
 * One rule: a value that was loaded before an acknowledged change is never read after it. A changer raises a row's
 * version, tells a cache, and once that is acknowledged raises the row's floor. A read notes the floor first.
 */
export class Source {
  constructor(readonly words: Int32Array = new Int32Array(new SharedArrayBuffer(4 * (STOP + 1)))) {}

  get isOver(): boolean {
    return Atomics.load(this.words, STOP) === 1;
  }

  end(): void {
    Atomics.store(this.words, STOP, 1);
  }

  read(row: number): Row {
    return { row, version: Atomics.load(this.words, row) };
  }

  /** Each row has one changer, so that its writes reach a cache in the order of their versions. */
  change(row: number): Row {
    return { row, version: Atomics.add(this.words, row, 1) + 1 };
  }

  acknowledge(tier: Tier, { row, version }: Row): void {
    Atomics.store(this.words, (1 + tier) * ROWS + row, version);
  }

  /** Call before a read. What comes back judges its result. */
  expect(tier: Tier, row: number): (value: Row | undefined) => void {
    const floor = Atomics.load(this.words, (1 + tier) * ROWS + row);
    return (value) => {
      if (value === undefined || (value.row === row && value.version >= floor)) return;
      const where = tier === PLAIN ? 'store.fetch' : 'a typed cache';
      throw new Error(`${where} gave ${JSON.stringify(value)} for row ${row}, after version ${floor} was acknowledged`);
    };
  }
}
