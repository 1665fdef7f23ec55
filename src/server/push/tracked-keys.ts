/** About what the heap takes for a key besides its name, and for each client of a key after the first. */
const KEY_BYTES = 128;
const CLIENT_BYTES = 64;
/** An overfull table frees this share of its limit, because finding a Map's oldest entry is slow after deletions. */
const FREED_SHARE = 1 / 256;

interface Tracked {
  /** A character for each byte. */
  readonly name: string;
  clients: number | Set<number>;
  /** Another key with the same hash. */
  readonly next: Tracked | undefined;
}

/** Which clients have read which keys. A key leaves when it is reported, and when the table is full the oldest do. */
export class TrackedKeys {
  count = 0;
  bytes = 0;
  private readonly byHash = new Map<number, Tracked>();

  constructor(
    private readonly maxBytes: number,
    private readonly report: (clientId: number, name: string) => void,
  ) {}

  add(hash: number, name: string, clientId: number): void {
    const first = this.byHash.get(hash);
    const key = named(first, name);
    if (key === undefined) {
      this.byHash.set(hash, { name, clients: clientId, next: first });
      this.count++;
      this.bytes += KEY_BYTES + name.length;
    } else if (key.clients !== clientId) {
      const before = clientBytes(key);
      if (typeof key.clients === 'number') key.clients = new Set([key.clients]);
      key.clients.add(clientId);
      this.bytes += clientBytes(key) - before;
    }
    if (this.bytes > this.maxBytes) this.shrink();
  }

  has(hash: number, name: string, clientId: number): boolean {
    const clients = named(this.byHash.get(hash), name)?.clients;
    return typeof clients === 'object' ? clients.has(clientId) : clients === clientId;
  }

  /** Reports every key with this hash: one too many is harmless, and rare. */
  invalidate(hash: number): void {
    let key = this.byHash.get(hash);
    if (key !== undefined) this.byHash.delete(hash);
    for (; key !== undefined; key = key.next) {
      this.count--;
      this.bytes -= KEY_BYTES + key.name.length + clientBytes(key);
      if (typeof key.clients === 'number') this.report(key.clients, key.name);
      else for (const clientId of key.clients) this.report(clientId, key.name);
    }
  }

  clear(): void {
    this.byHash.clear();
    this.count = this.bytes = 0;
  }

  private shrink(): void {
    for (const hash of this.byHash.keys()) {
      if (this.bytes <= this.maxBytes * (1 - FREED_SHARE)) return;
      this.invalidate(hash);
    }
  }
}

function named(first: Tracked | undefined, name: string): Tracked | undefined {
  let key = first;
  while (key !== undefined && key.name !== name) key = key.next;
  return key;
}

const clientBytes = ({ clients }: Tracked): number =>
  typeof clients === 'number' ? 0 : (clients.size + 1) * CLIENT_BYTES;
