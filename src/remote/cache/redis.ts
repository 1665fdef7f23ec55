import { createHash, randomUUID } from 'node:crypto';
import { clearInterval, setInterval } from 'node:timers';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Found, ignore, type Lease, type Rival, type Stored } from '../../cache/backend.js';
import { isTooLong } from '../../cache/leases.js';
import type { Command } from '../../commands/command.js';
import { commandNamed } from '../../commands/table.js';
import type { Key } from '../../input/words.js';
import type { Backend } from '../backend.js';
import { isRefusal, isUnknownCommand } from '../errors.js';
import type { Wire } from '../replies.js';
import type { LeaseKeys } from './lease-keys.js';
import { bytesOf, callWith, type Port, type Service } from './port.js';
import { RETRY_MS } from './served.js';

const [GET, SET, DEL, PTTL, PEXPIRE, HSETNX, HGET] = 'get set del pttl pexpire hsetnx hget'
  .split(' ')
  .map(commandNamed);

/** How long the lease of a holder that died keeps others waiting. */
const LEASE_MS = 3000;
const RENEW_MS = 1000;
const BACKGROUND = '+';

/** Keys: the key, its lease. Arguments: the token, the digest of what the key held, and perhaps a TTL and a value. */
const FILL = `
if redis.call('GET', KEYS[2]) ~= ARGV[1] then return 0 end
local held = redis.pcall('GET', KEYS[1])
local stored = false
if not held or (type(held) == 'string' and redis.sha1hex(held) == ARGV[2]) then
  if ARGV[3] == '0' then stored = redis.pcall('SET', KEYS[1], ARGV[4]).ok
  elseif ARGV[3] then stored = redis.pcall('SET', KEYS[1], ARGV[4], 'PX', ARGV[3]).ok end
  if held and not stored then redis.call('DEL', KEYS[1]) end
end
return redis.call('DEL', KEYS[2])`;

/** As the command `ledgermark`. */
const MARK = `
redis.call('HSETNX', KEYS[1], 'id', ARGV[1])
local time = redis.pcall('TIME')
local least = math.floor((time[1] or 0) * 1000 + (time[2] or 0) / 1000) * 128
local count = string.format('%d', math.max((redis.call('HGET', KEYS[1], 'count') or 0) + 1, least))
redis.call('HSET', KEYS[1], 'count', count)
for i = 2, #ARGV, 2 do
  local latest, at, floor = string.match(redis.call('HGET', KEYS[1], ARGV[i]) or '0 0 0', '(%d+) (%d+) (%d+)')
  redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1] .. ' ' .. count .. ' ' .. (latest == ARGV[i + 1] and floor or at))
end
return redis.call('HGET', KEYS[1], 'id')`;

const digestOf = (stored: Buffer | undefined): string =>
  stored ? createHash('sha1').update(stored).digest('hex') : '';

/** NOPERM may also be about one key, which says nothing of the next script. */
const forbidsScripts = (error: unknown): boolean =>
  isUnknownCommand(error) || /^NOPERM .* command/s.test((error as Error).message);

/** A lease that this client holds. */
interface Holding {
  readonly key: Buffer;
  readonly lease: Buffer;
  readonly token: string;
  readonly renewal: NodeJS.Timeout;
}

/**
 * Leases on Redis: keys with a TTL, which their holder renews, and which every write of ours removes first. A script
 * stores a value only if its lease stands and the key holds nothing new, which also spares what other clients set.
 */
export class KeyLeases implements Service {
  private readonly holdings = new Set<Holding>();
  private hasScripts = true;

  constructor(
    private readonly port: Port,
    private readonly backend: Backend,
    private readonly keys: LeaseKeys,
  ) {}

  async take(givenKey: Key, isBackground: boolean): Promise<Lease | Rival | undefined> {
    this.port.checkOpen();
    const key = bytesOf(givenKey);
    const lease = this.keys.of(key);
    const token = randomUUID() + (isBackground ? BACKGROUND : '');
    const [granted, holder, stored, leftMs] = await Promise.all([
      // A server that takes no writes cannot be given the value either, so there is nobody to wait for.
      this.send(SET, lease, token, 'PX', LEASE_MS, 'NX').catch(unlessRefused),
      this.send(GET, lease).catch(unlessRefused),
      this.send(GET, key),
      this.send(PTTL, key),
    ]);
    if (granted === undefined) return undefined;
    if (granted === null) {
      const id = String(holder);
      const oust = (): Promise<void> => this.ifHeld(lease, id, DEL);
      return { isHeld: false, id, isBackground: id.endsWith(BACKGROUND), wait: () => sleep(RETRY_MS), oust };
    }
    // Its last holder may have just stored the key.
    if (stored !== null) this.port.near?.forget(key);
    const renewal = setInterval(() => this.ifHeld(lease, token, PEXPIRE, LEASE_MS), RENEW_MS).unref();
    const holding = { key, lease, token, renewal };
    this.holdings.add(holding);
    const found = stored === null ? undefined : { stored: stored as Buffer, leftMs: Number(leftMs) };
    return {
      isHeld: true,
      found,
      stands: () => this.stands(lease, token),
      fill: (value, ttlMs) =>
        this.fill(holding, found, value === undefined || isTooLong(value) ? undefined : value, ttlMs),
      drop: () => this.drop(holding),
    };
  }

  ensureLedger(key: string, newId: string): Promise<unknown> {
    return this.send(HSETNX, key, 'id', newId);
  }

  mark(key: string, newId: string, marks: readonly string[]): Promise<string | null> {
    if (marks.length === 0) {
      // The read shows whether it worked.
      this.ensureLedger(key, newId).catch(ignore);
      const id = this.send(HGET, key, 'id').then((found) => found?.toString() ?? null);
      return this.port.changing(DEL, key, id);
    }
    // With no room, or no scripts, every entry goes in place of some.
    const drop = (): Promise<null> => this.send(DEL, key).then(() => null);
    if (!this.hasScripts) return this.port.changing(DEL, key, drop());
    const marked = this.backend.evaluate(MARK, [Buffer.from(key)], [newId, ...marks]).then(String, (error) => {
      if (!isRefusal(error)) throw error;
      if (forbidsScripts(error)) this.hasScripts = false;
      return drop();
    });
    return this.port.changing(DEL, key, marked);
  }

  close(): void {
    for (const holding of this.holdings) void this.port.count(this.drop(holding));
  }

  private async fill(
    holding: Holding,
    found: Found | undefined,
    value: Stored | undefined,
    ttlMs: number,
  ): Promise<void> {
    this.port.checkOpen();
    const { key, lease, token } = holding;
    const digest = digestOf(found?.stored);
    if (this.hasScripts) {
      const words = value === undefined ? [token, digest] : [token, digest, String(ttlMs), value];
      try {
        await this.port.changing(SET, key, this.backend.evaluate(FILL, [key, lease], words));
        return this.forget(holding);
      } catch (error) {
        if (!forbidsScripts(error)) throw error;
        this.hasScripts = false;
      }
    }
    await this.port.changing(SET, key, this.fillInSteps(holding, digest, value, ttlMs));
    await this.drop(holding);
  }

  /** With no script to make it one step, the value is taken back if its lease went meanwhile. */
  private async fillInSteps(holding: Holding, digest: string, value: Stored | undefined, ttlMs: number): Promise<void> {
    const { key, lease, token } = holding;
    const [stands, held] = await Promise.all([this.stands(lease, token), this.send(GET, key)]);
    if (!stands || (held !== null && digestOf(held as Buffer) !== digest)) return;
    const words = [...(ttlMs === 0 ? [] : ['PX', ttlMs]), ...(held === null ? ['NX'] : [])];
    const set = value === undefined ? undefined : this.send(SET, key, value, ...words).catch(unlessRefused);
    const [stored, stillStands] = await Promise.all([set, this.stands(lease, token)]);
    if (stored === undefined ? held !== null : stored !== null && !stillStands) await this.send(DEL, key);
  }

  private async drop(holding: Holding): Promise<void> {
    if (!this.holdings.has(holding)) return;
    this.forget(holding);
    await this.ifHeld(holding.lease, holding.token, DEL);
  }

  private forget(holding: Holding): void {
    clearInterval(holding.renewal);
    this.holdings.delete(holding);
  }

  private async stands(lease: Buffer, token: string): Promise<boolean> {
    return String(await this.send(GET, lease)) === token;
  }

  /** A holder that stalls between the two steps can end another's lease, which costs one more load. A failure is left to the TTL. */
  private ifHeld(lease: Buffer, token: string, command: Command, ...words: number[]): Promise<void> {
    const changed = this.stands(lease, token).then((stands) => (stands ? this.send(command, lease, ...words) : null));
    return changed.then(ignore, ignore);
  }

  /** Past the near cache, and voiding no lease. */
  private send(command: Command, ...words: (Key | number)[]): Promise<Wire> {
    return this.port.count(this.backend.send(callWith(command, words)));
  }
}

function unlessRefused(error: unknown): undefined {
  if (!isRefusal(error)) throw error;
  return undefined;
}
