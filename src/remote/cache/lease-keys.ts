import { COMMANDS, commandNamed } from '../../commands/table.js';
import type { Backend } from '../backend.js';
import { type Call, keysOf } from '../call.js';
import { ignore } from '../driver.js';

const DEL = commandNamed('del');
const PREFIX = 'shardict:lease';

/** What is loaded is a string, so a write to a hash's fields cannot be meant to remove it. */
const VOIDS = COMMANDS.map(
  ({ access, family }) => access === 'write' && family !== 'hashes' && family !== 'fieldExpiry',
);

const joined = (before: string, key: Buffer, after = ''): Buffer =>
  Buffer.concat([Buffer.from(PREFIX + before), key, Buffer.from(after)]);

/** On Redis a lease is a key of its own. On a Cluster that lies in the slot of the key that is being loaded. */
export class LeaseKeys {
  /** By slot. */
  private readonly tags = new Map<number, number>();
  private nextTag = 0;

  constructor(private readonly backend: Backend) {}

  of(key: Buffer): Buffer {
    if (!this.backend.cluster) return joined(':', key);
    if (key.length > 0 && !key.includes('}')) return joined('{', key, '}');
    const open = key.indexOf('{');
    if (open !== -1 && key.indexOf('}', open) > open + 1) return joined(':', key);
    return joined(`#{${this.tagIn(this.backend.slotOf(key))}}`, key);
  }

  /**
   * Call just before a call is sent. A load that began earlier can then store nothing. One that begins in between
   * reads its source after the caller changed that, and stores nothing either if this call changes the key.
   */
  voidFor(call: Call): void {
    if (!VOIDS[call.command.id] || call.command.keys === 'none') return;
    const { backend } = this;
    const leases = keysOf(call).map((key) => this.of(key));
    // Whatever keeps this from the server keeps the call from it too, and that reports it.
    for (const args of backend.cluster ? leases.map((lease) => [lease]) : [leases]) {
      if (args.length > 0) backend.send({ command: DEL, args }).catch(ignore);
    }
  }

  /** The least number whose digits are in this slot. */
  private tagIn(slot: number): number {
    const { tags } = this;
    for (; !tags.has(slot); this.nextTag++) {
      const reached = this.backend.slotOf(Buffer.from(String(this.nextTag)));
      if (!tags.has(reached)) tags.set(reached, this.nextTag);
    }
    return tags.get(slot) as number;
  }
}
