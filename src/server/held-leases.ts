import { ignore } from '../cache/backend.js';
import type { ShardLease } from '../cache/leases.js';

/** What a lease costs here beside its key. */
const RECORD_BYTES = 256;

/** The leases that one connection holds. They end with it. */
export class HeldLeases {
  private readonly byId = new Map<string, { lease: ShardLease; bytes: number }>();
  private bytes = 0;
  private isClosed = false;

  constructor(private readonly maxBytes: number) {}

  /** False if the connection is gone, or holds too many. The lease has then been dropped. */
  add(lease: ShardLease, keyBytes: number): boolean {
    const bytes = keyBytes + RECORD_BYTES;
    if (this.isClosed || this.bytes + bytes > this.maxBytes) {
      lease.drop().catch(ignore);
      return false;
    }
    this.byId.set(lease.id, { lease, bytes });
    this.bytes += bytes;
    return true;
  }

  /** Call when the connection ends a lease itself. */
  forget(id: string): void {
    this.bytes -= this.byId.get(id)?.bytes ?? 0;
    this.byId.delete(id);
  }

  close(): void {
    this.isClosed = true;
    for (const { lease } of this.byId.values()) lease.drop().catch(ignore);
    this.byId.clear();
  }
}
