import type { Cluster, Redis } from 'ioredis';
import { type Call, wordsOf } from './call.js';
import { type Driver, ignore } from './driver.js';
import { commandError, DisconnectedError, isRefusal } from './errors.js';
import type { Wire } from './replies.js';

/** Sends commands through one ioredis client. On a Cluster, ioredis finds each slot's node and follows redirections. */
export class Backend {
  readonly cluster: Cluster | undefined;

  constructor(
    private readonly driver: Driver,
    private readonly client: Redis | Cluster,
    readonly name: string,
  ) {
    this.cluster = client.isCluster ? (client as Cluster) : undefined;
  }

  slotOf(key: Buffer): number {
    return new this.driver.Command('get', [key]).getSlot() as number;
  }

  /** The connections to the servers that take writes, as far as they are known. */
  nodes(): Redis[] {
    return this.cluster?.nodes('master') ?? [this.client as Redis];
  }

  /** The connection that a command on this key takes now, if there is one. */
  nodeOf(key: Buffer): Redis | undefined {
    if (!this.cluster) return this.client as Redis;
    return this.cluster.status === 'ready' ? this.nodeAt(this.cluster.slots[this.slotOf(key)]?.[0]) : undefined;
  }

  /** Every node that holds slots, in the order of the slots. Throws rather than leave one out. */
  everyNode(): Redis[] {
    if (!this.cluster) return this.nodes();
    const addresses = new Set<string>();
    this.cluster.slots.forEach(([primary]) => void addresses.add(primary));
    return [...addresses].map((address) => {
      const node = this.nodeAt(address);
      if (!node) throw new DisconnectedError(address, 'not-applied');
      return node;
    });
  }

  /** Sends a call whose keys are in one slot, or any call to the node given. */
  send(call: Call, node?: Redis): Promise<Wire> {
    const command = new this.driver.Command(...wordsOf(call));
    if (node || !this.cluster) {
      this.gather(node ?? (this.client as Redis));
    } else {
      // Checked here because ioredis would hold the command for as long as the whole Cluster is away.
      if (this.cluster.status !== 'ready') return Promise.reject(new DisconnectedError(this.name, 'not-applied'));
      // The command table knows where the key is even where ioredis does not.
      const slot = this.slotOf(call.args[0]);
      command.getSlot = () => slot;
      this.gather(this.nodeAt(this.cluster.slots[slot]?.[0]));
    }
    (node ?? this.client).sendCommand(command);
    return command.promise.catch((error: Error) => {
      throw this.failure(error, node ?? this.nodeOf(call.args[0]));
    });
  }

  /** Runs calls on one slot in MULTI. A call that failed by itself has an Error for its reply. */
  async transact(calls: readonly Call[]): Promise<Wire[]> {
    if (this.cluster && this.cluster.status !== 'ready') throw new DisconnectedError(this.name, 'not-applied');
    const key = calls[0].args[0];
    this.gather(this.nodeOf(key));
    const transaction = this.client.multi();
    for (const call of calls) transaction.callBuffer(...wordsOf(call));
    try {
      const results = (await transaction.exec()) as [Error | null, Wire][];
      return results.map(([error, wire]) => error ?? wire);
    } catch (error) {
      throw this.failure(error as Error, this.nodeOf(key));
    }
  }

  close(): void {
    this.client.disconnect();
  }

  private nodeAt(address: string | undefined): Redis | undefined {
    return this.nodes().find(({ options }) => `${options.host}:${options.port}` === address);
  }

  /** Makes one write of all that this tick sends to a node. ioredis makes one for each command. */
  private gather(node: Redis | undefined): void {
    if (node?.status !== 'ready' || node.stream.writableCorked > 0) return;
    const stream = node.stream;
    stream.cork();
    process.nextTick(() => stream.uncork());
  }

  private failure(error: Error, node: Redis | undefined): Error {
    if (!isRefusal(error)) {
      // A connection that went silent would otherwise be kept until the system gives up on it, minutes later.
      if (error.message === 'Command timed out') node?.stream?.destroy();
      if (this.cluster?.status === 'ready') this.cluster.refreshSlotsCache(ignore);
    }
    return commandError(this.name, error);
  }
}
