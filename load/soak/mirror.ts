import type { ReadCommands, Stats, Store } from 'shardict';
import { refusal } from './history.js';
import { apply, canonical, exists, type KeyState, MISSING, type Step } from './model.js';
import type { Evictable } from './trial.js';

export type Contents = ReadonlyMap<string, KeyState>;

/** More than an entry takes beyond its name and value, timers included. */
const ENTRY_BYTES = 96;
/** More than the tables that a write may want, or a listpack that it turns into one. */
const TABLE_BYTES = 8192;
/** A shard counts as full with this share still free, and a request is charged this much more than its bytes. */
const SLACK_SHARE = 1 / 32;
const CHARGE = 1.05;

/** The bytes of a key's values and field names, with `extra` for each value. */
function bytesOf({ text, fields }: KeyState, extra: number): number {
  if (text !== null) return text.length + extra;
  return Object.entries(fields).reduce((sum, [field, [value]]) => sum + field.length + value.length + extra, 0);
}

/**
 * The only writer of a store of one shard, which therefore knows all that it holds. So it can tell whether each
 * refusal and each eviction was needed, and that as many keys vanish as were evicted. Deadlines must lie far ahead.
 */
export class Mirror {
  writes = 0;
  refusals = 0;
  private readonly keys = new Map<string, KeyState>();

  constructor(
    private readonly store: Store,
    private readonly evictable: Evictable,
    /** Whether to leave the next write to the worker, even if the shard could be borrowed. */
    private readonly sends: () => boolean,
  ) {}

  get contents(): Contents {
    return new Map(this.keys);
  }

  /** Runs a command and checks all that came of it. */
  write(key: string, step: Step): void {
    const before = this.store.stats();
    const reply = this.send(key, step);
    const evicted = this.store.stats().evictedKeys - before.evictedKeys;
    const fail = (what: string): never => {
      throw new Error(`${step[0]} ${key} ${what}, with ${before.usedBytes} of ${before.maxBytes} bytes in use`);
    };
    this.writes++;
    if (reply === '-OOM') {
      let evictableBytes = 0;
      for (const [other, state] of this.keys)
        if (other !== key && this.mayEvict(state)) evictableBytes += bytesOf(state, 0);
      if (this.surelyFits(key, step, before, evictableBytes)) fail('was refused though there was room');
      if (evicted > 0) fail('evicted keys and was still refused');
      this.refusals++;
      return;
    }
    if (evicted > 0 && this.surelyFits(key, step, before, 0)) fail('evicted keys though there was room');
    const expected = apply(this.keys.get(key) ?? MISSING, step, Date.now());
    if (JSON.stringify(reply) !== JSON.stringify(expected.reply)) fail(`gave ${reply}, not ${expected.reply}`);
    if (exists(expected.state)) this.keys.set(key, expected.state);
    else this.keys.delete(key);
    if (evicted === 0) return;
    const left = new Set(this.store.sync.keys('*'));
    const gone = [...this.keys].filter(([other]) => !left.has(other));
    if (gone.length !== evicted) fail(`evicted ${evicted} keys, and ${gone.length} vanished`);
    for (const [other, state] of gone) {
      if (other === key || !this.mayEvict(state)) fail(`evicted ${other}`);
      this.keys.delete(other);
    }
  }

  private send(key: string, step: Step): unknown {
    // A write never overtakes a call that is pending.
    if (this.sends()) void this.store.dbsize();
    try {
      return canonical(step, this.store.sync.call(step[0], key, ...step.slice(1)));
    } catch (error) {
      return refusal(error as Error);
    }
  }

  private mayEvict({ deadline }: KeyState): boolean {
    return this.evictable === 'any' || (this.evictable === 'timed' && deadline !== 0);
  }

  private surelyFits(key: string, [name, ...args]: Step, { usedBytes, maxBytes }: Stats, freedBytes: number): boolean {
    // Adding a deadline copies what gets it.
    const copied = name.includes('expire') ? bytesOf(this.keys.get(key) ?? MISSING, ENTRY_BYTES) : 0;
    const asked = args.reduce<number>((sum, arg) => sum + String(arg).length + ENTRY_BYTES / 2, copied + TABLE_BYTES);
    return usedBytes - freedBytes + asked * CHARGE + maxBytes * SLACK_SHARE <= maxBytes;
  }
}

async function stateIn(target: ReadCommands, key: string): Promise<KeyState> {
  const deadline = Math.max(0, Number(await target.call('pexpiretime', key)));
  if ((await target.type(key)) === 'string') return { text: await target.get(key), fields: {}, deadline };
  const values = await target.hgetall(key);
  const names = Object.keys(values).sort();
  const deadlines = (await target.call('hpexpiretime', key, 'FIELDS', names.length, ...names)) as number[];
  const fields = names.map((name, i) => [name, [values[name], Math.max(0, deadlines[i])]]);
  return { text: null, fields: Object.fromEntries(fields), deadline };
}

/** Throws unless `target` holds exactly `contents`, deadlines included. */
export async function expectContents(what: string, target: ReadCommands, contents: Contents): Promise<void> {
  const keys = await target.keys('*');
  if (keys.toSorted().join() !== [...contents.keys()].sort().join()) throw new Error(`${what} has the wrong keys`);
  for (const key of keys) {
    const isRight = JSON.stringify(await stateIn(target, key)) === JSON.stringify(contents.get(key));
    if (!isRight) throw new Error(`${what} has a wrong value of ${key}`);
  }
}
