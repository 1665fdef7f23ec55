import type { Cluster, Command, Redis } from 'ioredis';
import { ReplyError } from '../caller/errors.js';
import { type Call, keysOf, wordsOf } from './call.js';
import { type Driver, ignore } from './driver.js';
import { commandError, DisconnectedError, isRefusal, isTimeout } from './errors.js';
import { Lanes, type Route } from './lanes.js';
import type { Wire } from './replies.js';

const SLOTS = 16_384;

/** Sends commands through one ioredis client. On a Cluster, ioredis finds each slot's node and follows redirections. */
export class Backend {
  readonly cluster: Cluster | undefined;
  private readonly lanes = new Lanes();
  /** The addresses of the nodes that hold slots, sorted. */
  private primaries: string[] = [];
  /** How many slots the same map gives to no node. */
  private unmapped = 0;

  constructor(
    private readonly driver: Driver,
    private readonly client: Redis | Cluster,
    readonly name: string,
  ) {
    this.cluster = client.isCluster ? (client as Cluster) : undefined;
    this.cluster?.on('refresh', () => this.notePrimaries());
    this.notePrimaries();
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
    return this.cluster ? this.nodeAt(this.addressOf(this.slotOf(key))) : (this.client as Redis);
  }

  /** Sends a call whose keys are in one slot. */
  send(call: Call): Promise<Wire> {
    const cluster = this.cluster;
    if (!cluster) return this.sendTo(this.client as Redis, call);
    const slot = this.slotOf(call.args[0]);
    const route = (): Route => {
      if (keysOf(call).length === 1) return this.addressOf(slot);
      // While its slot moves, a call on several keys can be told TRYAGAIN. Only other such reads may pass it then.
      return call.command.access === 'read' ? 'reads' : undefined;
    };
    return this.onSlot(slot, route, () => {
      const command = this.commandOf(call);
      // The command table knows where the key is even where ioredis does not.
      command.getSlot = () => slot;
      cluster.sendCommand(command);
      return command.promise;
    });
  }

  /** Runs a script whose keys are in one slot. */
  evaluate(script: string, keys: Buffer[], args: (string | Buffer)[]): Promise<Wire> {
    const send = (): Promise<Wire> => {
      const command = new this.driver.Command('EVAL', [script, keys.length, ...keys, ...args]);
      if (this.cluster) command.getSlot = () => slot;
      this.client.sendCommand(command);
      return command.promise;
    };
    if (!this.cluster) return this.exchange(this.client as Redis, send);
    const slot = this.slotOf(keys[0]);
    return this.onSlot(slot, () => (keys.length === 1 ? this.addressOf(slot) : undefined), send);
  }

  /** Sends any call to one node at once, and follows no redirection. */
  sendTo(node: Redis, call: Call): Promise<Wire> {
    return this.exchange(node, () => node.sendCommand(this.commandOf(call)) as Promise<Wire>);
  }

  /** Gives `send` every node that holds slots, always in the same order. Rejects rather than leave one out. */
  onEveryNode(send: (nodes: Redis[]) => Promise<Wire>): Promise<Wire> {
    return this.lanes.onEverySlot(async () => {
      if (this.unmapped > 0) {
        throw new ReplyError(`CLUSTERDOWN no node is known for ${this.unmapped} of the Cluster's ${SLOTS} slots`);
      }
      const nodes = this.primaries.map((address) => {
        const node = this.nodeAt(address);
        if (!node) throw new DisconnectedError(address, 'not-applied');
        return node;
      });
      return send(nodes);
    });
  }

  /** Runs calls on one slot in MULTI. A call that failed by itself has an Error for its reply. */
  transact(calls: readonly Call[]): Promise<Wire[]> {
    const send = async (): Promise<Wire[]> => {
      const transaction = this.client.multi();
      for (const call of calls) transaction.callBuffer(...wordsOf(call));
      const results = (await transaction.exec()) as [Error | null, Wire][];
      return results.map(([error, wire]) => error ?? wire);
    };
    if (!this.cluster) return this.exchange(this.client as Redis, send);
    // ioredis redirects a transaction later than it does a single command, so the two cannot share a route.
    return this.onSlot(this.slotOf(calls[0].args[0]), () => undefined, send);
  }

  close(): void {
    this.client.disconnect();
  }

  private commandOf(call: Call): Command {
    return new this.driver.Command(...wordsOf(call));
  }

  /** Only a fresh map will do: at a MOVED, ioredis gives the new node the whole range around that slot. */
  private notePrimaries(): void {
    if (!this.cluster) return;
    const owners = this.cluster.slots.map(([primary]) => primary).filter(Boolean);
    this.primaries = [...new Set(owners)].sort();
    this.unmapped = SLOTS - owners.length;
  }

  private addressOf(slot: number): string | undefined {
    return this.cluster?.status === 'ready' ? this.cluster.slots[slot]?.[0] : undefined;
  }

  private nodeAt(address: string | undefined): Redis | undefined {
    return this.nodes().find(({ options }) => `${options.host}:${options.port}` === address);
  }

  private onSlot<T>(slot: number, route: () => Route, send: () => Promise<T>): Promise<T> {
    return this.lanes.onSlot(slot, route, () => {
      // Checked here because ioredis would hold the command for as long as the whole Cluster is away.
      if (this.cluster?.status !== 'ready') return Promise.reject(new DisconnectedError(this.name, 'not-applied'));
      return this.exchange(this.nodeAt(this.addressOf(slot)), send);
    });
  }

  /** Runs `send`, which is expected to write to `node`, and turns ioredis's errors into ours. */
  private async exchange<T>(node: Redis | undefined, send: () => Promise<T>): Promise<T> {
    const stream = node?.status === 'ready' ? node.stream : undefined;
    // One write for all that this tick sends to the node. ioredis makes one for each command.
    if (stream?.writableCorked === 0) {
      stream.cork();
      process.nextTick(() => stream.uncork());
    }
    try {
      return await send();
    } catch (error) {
      if (!isRefusal(error)) {
        // A connection that went silent would otherwise be kept until the system gives up on it, minutes later.
        if (isTimeout(error)) stream?.destroy();
        if (this.cluster?.status === 'ready') this.cluster.refreshSlotsCache(ignore);
      }
      throw commandError(this.name, error as Error);
    }
  }
}
