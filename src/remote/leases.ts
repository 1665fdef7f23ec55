import { randomUUID } from 'node:crypto';
import { clearInterval, setInterval } from 'node:timers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Leases } from '../cache/fetch.js';
import type { Commands, Key } from '../store/signatures.js';
import { ignore } from './driver.js';

const PREFIX = Buffer.from('shardict:lease:');
/** How long the lease of a holder that died keeps others waiting. */
const LEASE_MS = 3000;
const RENEW_MS = 1000;
const RETRY_MS = 20;

function leaseKey(key: Key): Buffer {
  return Buffer.concat([PREFIX, Buffer.from(typeof key === 'object' ? key : String(key))]);
}

/**
 * Leases that are keys with a TTL, which their holder renews. They need no scripts, which not every server runs. So
 * a holder that stalls between checking its lease and changing it can end another's. That costs one more load.
 */
export class KeyLeases implements Leases {
  private readonly token = randomUUID();
  private readonly renewals = new Map<string, NodeJS.Timeout>();

  /** `onTaken` hears of each lease that is taken: its last holder may have just stored the key. */
  constructor(
    private readonly store: Commands,
    private readonly onTaken: (key: Key) => void,
  ) {}

  async take(key: Key): Promise<boolean> {
    const lease = leaseKey(key);
    const granted = await this.store.set(lease, this.token, 'PX', LEASE_MS, 'NX').catch((error: { code?: string }) => {
      // A server that takes no writes cannot be given the value either, so there is nobody to wait for.
      if (error.code === 'OOM') return 'OK';
      throw error;
    });
    if (granted === null) {
      await sleep(RETRY_MS);
      return false;
    }
    const renew = (): Promise<void> => this.ifHeld(lease, () => this.store.pexpire(lease, LEASE_MS));
    this.renewals.set(lease.toString('latin1'), setInterval(renew, RENEW_MS).unref());
    this.onTaken(key);
    return true;
  }

  async drop(key: Key): Promise<void> {
    const lease = leaseKey(key);
    clearInterval(this.renewals.get(lease.toString('latin1')));
    this.renewals.delete(lease.toString('latin1'));
    await this.ifHeld(lease, () => this.store.del(lease));
  }

  /** A failure is left to the TTL. GETEX with no option is a GET that no near cache answers. */
  private ifHeld(lease: Buffer, change: () => Promise<unknown>): Promise<void> {
    const checked = this.store.getex(lease).then((holder) => (holder === this.token ? change() : undefined));
    return checked.then(ignore, ignore);
  }
}
