// A server, or a whole Cluster, as either end of a migration.

import { counted } from '../report/format.js';
import type { AsyncStore } from '../store/client.js';
import { difference } from './compare.js';
import {
  type Bytes,
  type Census,
  type Consumer,
  countUnsupported,
  type Differences,
  type Entry,
  emptyCensus,
  failureAt,
  quoted,
  type Source,
  type Target,
  toBuffer,
  toBytes,
} from './entry.js';
import { KeyReader } from './redis-reader.js';
import { writeKey } from './redis-writer.js';

const KEYS_AT_ONCE = 250;
const DIFFERENCES_SHOWN = 10;
/** One Set holds at most 2^24 names. */
const SEEN_SETS = 64;

/** The names that a scan has given. It may give one twice, and Redis refuses a file that has a key twice. */
class SeenKeys {
  private readonly sets = Array.from({ length: SEEN_SETS }, () => new Set<Bytes>());

  isNew(key: Bytes): boolean {
    let sum = 0;
    for (let at = 0; at < key.length; at++) sum += key.charCodeAt(at);
    const set = this.sets[sum % SEEN_SETS];
    return set.size < set.add(key).size;
  }
}

export class RedisEnd implements Source, Target {
  private readonly reader: KeyReader;

  /** `name` is for messages, and holds no password. */
  constructor(
    private readonly store: AsyncStore,
    private readonly name: string,
  ) {
    this.reader = new KeyReader(store);
  }

  async survey(onProgress: (keys: number) => void): Promise<Census> {
    const census = emptyCensus();
    for await (const keys of this.scan()) {
      const types = await Promise.all(keys.map((key) => this.about('read', key, this.store.type(toBuffer(key)))));
      for (const [index, type] of types.entries()) {
        if (type === 'string' || type === 'hash') census.keys++;
        else if (type !== 'none') countUnsupported(census, type, keys[index]);
      }
      onProgress(census.keys);
    }
    return census;
  }

  async read(consume: Consumer): Promise<Census> {
    const census = emptyCensus();
    for await (const keys of this.scan()) {
      const entries: Entry[] = [];
      for (const [index, found] of (await this.readKeys(keys)).entries()) {
        if (typeof found === 'string') countUnsupported(census, found, keys[index]);
        else if (found) entries.push(found);
      }
      census.keys += entries.length;
      await consume(entries);
    }
    return census;
  }

  async occupancy(): Promise<string | undefined> {
    const keys = await this.about('read', undefined, this.store.dbsize());
    return keys === 0 ? undefined : `has ${counted(keys, 'key')}`;
  }

  async write(entries: Entry[]): Promise<void> {
    const writes = entries.map((entry) => this.about('write', entry.key, writeKey(this.store, entry)));
    // One failure must not cut the other keys short.
    await Promise.allSettled(writes);
    await Promise.all(writes);
  }

  /** Reads the source again, and compares each of its keys with the one here. */
  async finish(source: Source, onProgress: (keys: number) => void): Promise<Differences> {
    const differences: Differences = { count: 0, examples: [] };
    let compared = 0;
    await source.read(async (entries) => {
      const found = await this.readKeys(entries.map(({ key }) => key));
      const nowMs = Date.now();
      for (const [index, wanted] of entries.entries()) {
        const here = found[index];
        const fault = typeof here === 'string' ? 'has another type' : difference(wanted, here, nowMs);
        if (fault && ++differences.count <= DIFFERENCES_SHOWN)
          differences.examples.push(`${quoted(wanted.key)} ${fault}`);
      }
      compared += entries.length;
      onProgress(compared);
    });
    return differences;
  }

  close(): Promise<void> {
    return this.store.close();
  }

  private readKeys(keys: Bytes[]): Promise<(Entry | string | undefined)[]> {
    return Promise.all(keys.map((key) => this.about('read', key, this.reader.read(key))));
  }

  private async *scan(): AsyncGenerator<Bytes[]> {
    const seen = new SeenKeys();
    let cursor = '0';
    do {
      const page = this.store.callBuffer('SCAN', cursor, 'COUNT', KEYS_AT_ONCE);
      const [next, names] = (await this.about('read', undefined, page)) as [Buffer, Buffer[]];
      cursor = String(next);
      yield names.map(toBytes).filter((key) => seen.isNew(key));
    } while (cursor !== '0');
  }

  private about<T>(verb: 'read' | 'write', key: Bytes | undefined, call: Promise<T>): Promise<T> {
    return call.catch((error) => {
      const what = key === undefined ? '' : `${quoted(key)} ${verb === 'read' ? 'from' : 'to'} `;
      throw failureAt(`cannot ${verb} ${what}${this.name}`, error);
    });
  }
}
