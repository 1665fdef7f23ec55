import type { Entry } from '../dict/entry.js';
import { type Dict, SALT } from '../dict/layout.js';
import type { DictType, Naming } from '../dict/type.js';
import type { HashtableWriter } from '../hash/hashtable-writer.js';
import type { Heap } from '../memory/heap.js';
import type { Versions } from '../memory/versions.js';
import type { View } from '../memory/view.js';
import type { Backlog } from './backlog.js';
import type { Room } from './room.js';
import { DEFERRED, REHASHING } from './root.js';

/** What a dict's hooks need of a keyspace. They look only when called, since some of these are made after the dicts. */
export interface DictHost {
  readonly view: View;
  readonly heap: Pick<Heap, 'hasRoom'>;
  readonly versions: Pick<Versions, 'lock' | 'lockEverything'>;
  readonly backlog: Pick<Backlog, 'file'>;
  readonly room: Pick<Room, 'promisedBytes'>;
  readonly hashes: { readonly hashtableWriter: Pick<HashtableWriter, 'release'> };
  /** Frees a key that has left the dict. */
  release(key: Entry): void;
}

/** What the keyspace's dict and the dicts of large hashes have in common. */
function commonHooks(host: DictHost, naming: Naming): Omit<DictType, 'release' | 'relinking' | 'swapping'> {
  return {
    naming,
    resizeAllowed: (bytes) => host.heap.hasRoom(bytes + host.room.promisedBytes),
    rehashStarted: (dict) => host.backlog.file(dict, REHASHING),
    rehashCompleted: (dict) => host.backlog.file(dict, 0),
    resizeDeferred: (dict) => host.backlog.file(dict, DEFERRED),
  };
}

/** Relinking a chain of keys sends away the readers of that chain, and swapping a table sends away all. */
export function keysType(host: DictHost, naming: Naming): DictType {
  return {
    ...commonHooks(host, naming),
    release: (_dict, key) => host.release(key),
    relinking: (_dict, hash) => host.versions.lock(hash),
    swapping: (_dict, smallestSize) => host.versions.lockEverything(smallestSize),
  };
}

/** Any change inside a hash sends away the readers of its key. */
export function fieldsType(host: DictHost, naming: Naming): DictType {
  const lockKey = (dict: Dict): void => host.versions.lock(host.view.word(dict + SALT));
  return {
    ...commonHooks(host, naming),
    release: (dict, field) => host.hashes.hashtableWriter.release(dict, field),
    relinking: lockKey,
    swapping: lockKey,
  };
}
