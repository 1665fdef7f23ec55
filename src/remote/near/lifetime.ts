// A reply's lifetime, found with Redis's own commands.
import { commandNamed } from '../../commands/table.js';
import type { Call } from '../call.js';
import { isUnknownCommand } from '../errors.js';
import type { Wire } from '../replies.js';
import type { Lifetime } from './reports.js';

/** The reads that are kept, and the fields whose expiry changes each one's reply. */
export const KEPT_READS: ReadonlyMap<string, 'none' | 'named' | 'all'> = new Map([
  ['get', 'none'],
  ['mget', 'none'],
  ['strlen', 'none'],
  ['hget', 'named'],
  ['hmget', 'named'],
  ['hexists', 'named'],
  ['hstrlen', 'named'],
  ['hgetall', 'all'],
  ['hkeys', 'all'],
  ['hvals', 'all'],
  ['hlen', 'all'],
]);

/** Replies about the whole of a larger hash are not kept: each miss would ask for every field's TTL. */
const MAX_FIELDS = 4096;
const MISSING = '-2';
const NO_TTL = '-1';
const NEVER = Number.POSITIVE_INFINITY;

const [PTTL, HPTTL, HKEYS] = ['pttl', 'hpttl', 'hkeys'].map(commandNamed);
const FIELDS = Buffer.from('FIELDS');

interface Server {
  readonly inCluster: boolean;
  /** Sends a call on the tracked connection, at once. */
  send(call: Call): Promise<Wire>;
}

/**
 * The questions that go with one read. The first are sent here, ahead of the read and on the tracked connection, so
 * the key is tracked from before it is read. Times are relative, so the server's clock need not agree with ours.
 */
export class RedisLifetime implements Lifetime {
  private readonly first: Promise<number>;

  constructor(
    private readonly line: Server,
    private readonly read: Call,
  ) {
    const named = KEPT_READS.get(read.command.name) === 'named';
    const asked = [this.ofKey(), named ? this.ofFields(read.args.slice(1), NEVER) : NEVER];
    this.first = Promise.all(asked).then(
      (times) => Math.min(...times),
      () => 0,
    );
  }

  async of(wire: Wire): Promise<number> {
    const lifetimeMs = await this.first;
    if (lifetimeMs === 0 || KEPT_READS.get(this.read.command.name) !== 'all') return lifetimeMs;
    return Math.min(lifetimeMs, await this.ofWholeHash(wire).catch(() => 0));
  }

  private async ofKey(): Promise<number> {
    const ttl = await this.line.send({ command: PTTL, args: [this.read.args[0]] });
    // When a slot moves to another node, Redis reports its keys. It cannot report those that are absent.
    if (ttl === MISSING) return this.line.inCluster ? 0 : NEVER;
    return ttl === NO_TTL ? NEVER : Number(ttl);
  }

  private async ofFields(fields: Buffer[], ifMissing: number): Promise<number> {
    const args = [this.read.args[0], FIELDS, Buffer.from(String(fields.length))].concat(fields);
    try {
      const ttls = (await this.line.send({ command: HPTTL, args })) as string[];
      const lifetimeOf = (ttl: string): number => (ttl === MISSING ? ifMissing : ttl === NO_TTL ? NEVER : Number(ttl));
      return ttls.reduce((least, ttl) => Math.min(least, lifetimeOf(ttl)), NEVER);
    } catch (error) {
      // A server without the command has no field TTLs.
      if (isUnknownCommand(error)) return NEVER;
      throw error;
    }
  }

  /** This is asked after the read, so a field that is gone by now has made the reply false already. */
  private async ofWholeHash(wire: Wire): Promise<number> {
    const { command, args } = this.read;
    let fields = wire as Buffer[];
    if (command.name === 'hgetall') fields = fields.filter((_, index) => index % 2 === 0);
    const count = command.name === 'hlen' ? Number(wire) : fields.length;
    if (count === 0 || count > MAX_FIELDS) return count === 0 ? NEVER : 0;
    if (command.name === 'hlen' || command.name === 'hvals') {
      fields = (await this.line.send({ command: HKEYS, args })) as Buffer[];
    }
    return fields.length === count ? this.ofFields(fields, 0) : 0;
  }
}
