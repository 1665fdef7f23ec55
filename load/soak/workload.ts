import type { Dice } from './dice.js';
import type { Step } from './model.js';

/** The keys whose histories are checked. They are few, so that threads meet on them. */
export const CHECKED_KEYS = Array.from({ length: 24 }, (_, i) => `checked:${i}`);
/** More than a listpack of the soak's stores holds. */
const FIELDS = ['a', 'b', 'c', 'd', 'e', 'f', 'g', 'h'];
const OVER_TWO_PAGES = 10_000;
const OVER_A_RING = 100_000;

/** What DUMP gives for a hash of two fields, one of them too long for a listpack. */
const DUMPED = Buffer.from(
  '04020162404678787878787878787878787878787878787878787878787878787878787878787878787878787878787878787878787878787878787878787878787878787878787878787878016101310900134813e1778578ac',
  'hex',
);

type Words = (string | number | Buffer)[];

/** Draws commands. Every text that it writes is unique, so a read names the write that it saw. */
export class Workload {
  private written = 0;

  constructor(
    private readonly dice: Dice,
    private readonly name: string,
  ) {}

  /** Most are short. A long one repeats its name, so that no part of it could pass for part of another. */
  value(mostBytes = 200): string {
    const { dice } = this;
    if (dice.oneIn(4)) return String(dice.below(1e6));
    const name = `${this.name}.${this.written++}~`;
    return name.padEnd(dice.oneIn(5) ? dice.below(dice.oneIn(2) ? 200 : mostBytes) : 0, name);
  }

  /** A command that the model knows. Most suit the type that the key usually has. */
  step(key: string): Step {
    const { dice } = this;
    if (dice.oneIn(8)) return this.keyStep();
    return (CHECKED_KEYS.indexOf(key) % 3 === 0) !== dice.oneIn(100) ? this.stringStep() : this.hashStep();
  }

  /**
   * A command on other keys, whose reply is not checked. These fill and empty the tables and the memory around the
   * checked keys, and cover the commands whose replies depend on the exact time, on chance or on many keys.
   */
  noise(): Words {
    const { dice } = this;
    const some = (count: number, words: () => Words): Words => Array.from({ length: count }, words).flat();
    const text = (): string => `text:${dice.below(3000)}`;
    const hash = `hash:${dice.below(40)}`;
    const field = (): string => `f${dice.below(300)}`;
    const key = dice.oneIn(2) ? text() : hash;
    const fields = ['FIELDS', 2, field(), field()];
    const seconds = Math.ceil(Date.now() / 1000);
    if (dice.oneIn(6)) return this.pairNoise();
    return dice.pick<() => Words>([
      () => ['mset', ...some(1 + dice.below(30), () => [text(), this.value()])],
      () => ['hset', hash, ...some(1 + dice.below(30), () => [field(), this.value()])],
      () => ['del', key, ...some(dice.below(30), () => [text()])],
      () => ['hdel', hash, ...some(1 + dice.below(30), () => [field()])],
      () => ['set', text(), 'x'.repeat(dice.below(dice.oneIn(10) ? 150_000 : 3000))],
      () =>
        dice.pick([
          ['setex', text(), 1, 'x'],
          ['psetex', text(), 1 + dice.below(50), 'x'],
        ]),
      () =>
        dice.pick([
          ['expire', key, 1],
          ['pexpire', key, dice.below(50)],
          ['expireat', key, seconds],
        ]),
      () => [
        ...dice.pick([
          ['hexpire', hash, 1],
          ['hpexpire', hash, 20],
          ['hexpireat', hash, seconds],
        ]),
        ...fields,
      ],
      () => [dice.pick(['ttl', 'pttl', 'expiretime']), key],
      () => [dice.pick(['httl', 'hpttl', 'hexpiretime']), hash, ...fields],
      () =>
        dice.pick([
          ['hincrbyfloat', hash, 'sum', '0.1'],
          ['hrandfield', hash, 5],
          ['hscan', hash, 0],
        ]),
      () => [
        ...dice.pick([
          ['object', 'encoding'],
          ['memory', 'usage'],
        ]),
        key,
      ],
      () => dice.pick([['scan', 0], ['randomkey'], ['dbsize'], ['keys', 'hash:1*'], ['debug', 'htstats', 0]]),
      () => [
        'config',
        ...dice.pick([
          ['get', 'max*'],
          ['set', 'hash-max-listpack-entries', 2 + dice.below(5)],
        ]),
      ],
    ])();
  }

  /** A command on two keys, or on part of a string. These keys are kept small enough to be copied. */
  private pairNoise(): Words {
    const { dice } = this;
    const [one, other] = [0, 0].map(() => `pair:${dice.below(32)}`);
    return dice.pick<Words>([
      [dice.pick(['rename', 'renamenx', 'touch']), one, other],
      ['copy', one, other, 'REPLACE'],
      ['msetnx', one, this.value(), other, this.value()],
      [dice.pick(['append', 'getset']), one, this.value()],
      ['setrange', one, dice.below(3000), this.value()],
      ['setbit', one, dice.below(9000), dice.below(2)],
      ['incrbyfloat', one, '0.1'],
      ['restore', one, dice.pick([0, 50]), DUMPED, 'REPLACE'],
      [dice.pick(['getrange', 'substr']), one, 2, -2],
      [dice.pick(['getbit', 'bitpos']), one, 1],
      [dice.pick(['bitcount', 'dump']), one],
      dice.pick([['ping'], ['time'], ['lcs', 'none', one, 'LEN']]),
    ]);
  }

  private deadline(): number {
    return Date.now() + this.dice.below(this.dice.oneIn(2) ? 6 : 300);
  }

  private keyStep(): Step {
    return this.dice.pick<Step>([
      [this.dice.pick(['del', 'unlink'])],
      ['exists'],
      ['type'],
      ['persist'],
      ['pexpiretime'],
      ['pexpireat', this.deadline()],
    ]);
  }

  private stringStep(): Step {
    const { dice } = this;
    const lifetime = ['PXAT', this.deadline()];
    const options = [
      dice.pick([[], [], ['NX'], ['XX']]),
      dice.pick([[], ['GET']]),
      dice.pick([[], lifetime, ['KEEPTTL']]),
    ];
    if (dice.oneIn(3)) return [dice.pick(['get', 'get', 'strlen'])];
    if (dice.oneIn(2)) return ['set', this.value(dice.oneIn(10) ? OVER_A_RING : OVER_TWO_PAGES), ...options.flat()];
    return dice.pick<Step>([
      ['setnx', this.value()],
      ['getdel'],
      ['getex', ...dice.pick([lifetime, ['PERSIST']])],
      [dice.pick(['incr', 'decr'])],
      [dice.pick(['incrby', 'decrby']), dice.below(1000)],
    ]);
  }

  private hashStep(): Step {
    const { dice } = this;
    const fields = [...new Set(Array.from({ length: 1 + dice.below(4) }, () => dice.pick(FIELDS)))];
    const pairs = fields.flatMap((field) => [field, this.value(OVER_TWO_PAGES)]);
    const count = ['FIELDS', fields.length];
    return dice.pick<Step>([
      [dice.pick(['hget', 'hexists', 'hstrlen']), fields[0]],
      [dice.pick(['hkeys', 'hvals', 'hlen'])],
      ['hgetall'],
      [dice.pick(['hmget', 'hdel']), ...fields],
      [dice.pick(['hset', 'hmset']), ...pairs],
      ['hset', ...pairs],
      ['hsetnx', ...pairs.slice(0, 2)],
      ['hincrby', fields[0], dice.below(1000)],
      [dice.pick(['hgetdel', 'hpersist', 'hpexpiretime']), ...count, ...fields],
      [...dice.pick<Step>([['hpexpireat'], ['hgetex', 'PXAT']]), this.deadline(), ...count, ...fields],
      ['hsetex', 'PXAT', this.deadline(), ...count, ...pairs],
    ]);
  }
}
