import { type Dict, SALT } from '../dict/layout.js';
import type { DictType, Naming } from '../dict/type.js';
import type { Keyspace } from './keyspace.js';
import { DEFERRED, REHASHING } from './root.js';

/** What the keyspace's dict and the dicts of large hashes have in common. */
function commonHooks(keyspace: Keyspace, naming: Naming): Omit<DictType, 'release' | 'relinking' | 'swapping'> {
  return {
    naming,
    resizeAllowed: (bytes) => keyspace.heap.hasRoom(bytes + keyspace.room.promisedBytes),
    rehashStarted: (dict) => keyspace.backlog.file(dict, REHASHING),
    rehashCompleted: (dict) => keyspace.backlog.file(dict, 0),
    resizeDeferred: (dict) => keyspace.backlog.file(dict, DEFERRED),
  };
}

/** Relinking a chain of keys sends away the readers of that chain, and swapping a table sends away all. */
export function keysType(keyspace: Keyspace, naming: Naming): DictType {
  return {
    ...commonHooks(keyspace, naming),
    release: (_dict, key) => keyspace.release(key),
    relinking: (_dict, hash) => keyspace.versions.lock(hash),
    swapping: (_dict, smallestSize) => keyspace.versions.lockEverything(smallestSize),
  };
}

/** Any change inside a hash sends away the readers of its key. */
export function fieldsType(keyspace: Keyspace, naming: Naming): DictType {
  const lockKey = (dict: Dict): void => keyspace.versions.lock(keyspace.arena.word(dict + SALT));
  return {
    ...commonHooks(keyspace, naming),
    release: (dict, field) => keyspace.hashes.hashtableWriter.release(dict, field),
    relinking: lockKey,
    swapping: lockKey,
  };
}
