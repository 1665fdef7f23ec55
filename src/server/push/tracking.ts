// Client tracking: tells clients when keys that they may have cached change.
import type { Command } from '../../commands/command.js';
import { SeededNaming } from '../../dict/type.js';
import { MAX_REPORTED_NAME_BYTES } from '../../keyspace/changes.js';
import type { ShardBuffers } from '../../keyspace/shard-memory.js';
import { Slices } from '../../memory/slices.js';
import type { Words } from '../words.js';
import type { Writer } from '../writer.js';
import type { Recipient, TrackingMode } from './client.js';
import { type ChangeListener, StoreChanges } from './store-changes.js';
import { TrackedKeys } from './tracked-keys.js';

/** Where a RESP2 client, which knows no pushes, gets invalidations. */
const CHANNEL = '__redis__:invalidate';

export class Tracking implements ChangeListener {
  readonly keys: TrackedKeys;
  /** The clients that have tracking on. The store's changes are followed only while there are some. */
  readonly clients = new Map<number, Recipient>();
  private readonly broadcasts = new Set<Recipient>();
  /** For broadcasts: the keys of the changes that are being read, and whether one of them had no name. */
  private readonly changedNames = new Set<string>();
  private missedName = false;
  private changes: StoreChanges | undefined = undefined;
  private readonly naming: SeededNaming;
  private readonly name = new Slices();

  constructor(
    private readonly shards: readonly ShardBuffers[],
    private readonly everyone: ReadonlyMap<number, Recipient>,
    maxBytes: number,
  ) {
    this.naming = new SeededNaming(shards[0].seed);
    this.keys = new TrackedKeys(maxBytes, (clientId, name) => {
      const client = this.clients.get(clientId);
      if (client !== undefined && !this.broadcasts.has(client)) this.tell(client, [name]);
    });
  }

  start(client: Recipient, mode: TrackingMode): void {
    client.tracking = mode;
    this.clients.set(client.id, client);
    if (mode.keys === 'bcast') this.broadcasts.add(client);
    this.changes ??= new StoreChanges(this.shards, this);
  }

  /** The client's keys stay in the table until they change or grow old, or nobody tracks. */
  stop(client: Recipient): void {
    client.tracking = undefined;
    this.broadcasts.delete(client);
    if (!this.clients.delete(client.id) || this.clients.size > 0) return;
    this.changes?.close();
    this.changes = undefined;
    this.keys.clear();
  }

  /** Puts the invalidations of all finished writes into the clients' mailboxes. */
  catchUp(): void {
    this.changes?.catchUp();
  }

  /**
   * Remembers the keys of a read. Call it before the read runs, and after its reply has its place: an invalidation takes
   * the key out of the table, so it must not reach the client ahead of the reply.
   */
  remember(client: Recipient, command: Command | undefined, words: Words): void {
    if (command?.access !== 'read' || command.keys === 'none') return;
    const { name } = this;
    const end = command.keys === 'first' ? command.nameWords + 1 : words.count;
    for (let i = command.nameWords; i < end; i++) {
      const length = words.end(i) - words.start(i);
      name.clear();
      name.addViewed(words.bytes, words.data, words.start(i), length);
      const hash = this.naming.hash(name, 0);
      const text = words.text(i, length);
      this.keys.add(hash, text, client.id);
      if (client.tracking?.redirect) client.tracking.reads.push({ hash, name: text });
    }
  }

  /**
   * Call when all of a client's commands have their replies. A redirected invalidation cannot be placed behind a reply,
   * and may have been for a write before the read. So such a key is tracked anew, and reported once more.
   */
  settle(client: Recipient): void {
    this.catchUp();
    const reads = client.tracking?.reads;
    if (reads === undefined || reads.length === 0) return;
    for (const { hash, name } of reads.splice(0)) {
      if (this.keys.has(hash, name, client.id)) continue;
      this.keys.add(hash, name, client.id);
      this.tell(client, [name]);
    }
  }

  readonly changed = (hash: number, bytes: Buffer, start: number, length: number): void => {
    this.keys.invalidate(hash);
    if (this.broadcasts.size === 0) return;
    if (length > MAX_REPORTED_NAME_BYTES) this.missedName = true;
    else this.changedNames.add(bytes.toString('latin1', start, start + length));
  };

  caughtUp(complete: boolean): void {
    if (!complete) {
      this.keys.clear();
      for (const client of this.clients.values()) this.tell(client, null);
    } else if (this.broadcasts.size > 0) {
      this.broadcast([...this.changedNames]);
    }
    if (this.changedNames.size > 0) this.changedNames.clear();
    this.missedName = false;
  }

  private broadcast(names: string[]): void {
    for (const client of this.broadcasts) {
      const { prefixes } = client.tracking as TrackingMode;
      const wanted = names.filter((name) => prefixes.some((prefix) => name.startsWith(prefix)));
      if (this.missedName) this.tell(client, null);
      else if (wanted.length > 0) this.tell(client, wanted);
    }
  }

  /** Null stands for every key. */
  private tell(client: Recipient, names: string[] | null): void {
    const mode = client.tracking as TrackingMode;
    const target = mode.redirect === 0 ? client : this.everyone.get(mode.redirect);
    let push: Writer;
    if (target === undefined) {
      mode.redirectBroken = true;
      if (client.mailbox.protocol === 2) return;
      push = client.mailbox.open(2);
      push.text('tracking-redir-broken');
      push.integer(mode.redirect);
      return;
    }
    if (target.mailbox.protocol === 3) {
      push = target.mailbox.open(2);
      push.text('invalidate');
    } else if (mode.redirect !== 0 && target.subscriptions.count > 0) {
      push = target.mailbox.open(3);
      push.text('message');
      push.text(CHANNEL);
    } else {
      return;
    }
    push.value(names);
  }
}
