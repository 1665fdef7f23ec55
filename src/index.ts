export type { FetchOptions } from './cache/fetch.js';
export type { LoadContext } from './cache/flight.js';
export type { Codec } from './cache/options.js';
export type {
  Cache,
  CacheFetchOptions,
  CacheOptions,
  CacheSetOptions,
  CacheStats,
  EmbeddedCache,
  MemoizeOptions,
  SyncCache,
} from './cache/typed/api.js';
export type { StoreHandle } from './caller/slot.js';
export type { ResizePolicy } from './dict/policy.js';
export type { EvictionPolicy } from './keyspace/settings.js';
export { connect } from './remote/connect.js';
export type { ShareOptions } from './remote/host/options.js';
export type { ConnectOptions } from './remote/options.js';
export { share } from './remote/share/share.js';
export type { Restart } from './shard/supervisor.js';
export type { SnapshotProgress } from './snapshot/job.js';
export type { LoadResult } from './snapshot/load.js';
export type { SaveResult } from './snapshot/service.js';
export type { ShardStats, Stats } from './stats/stats.js';
export type { BatchResults } from './store/batch.js';
export { type AsyncStore, type AttachedStore, attach, type SyncCommands } from './store/client.js';
export type { HscanStreamOptions, ScanStream, ScanStreamOptions } from './store/extras.js';
export type { FrozenStore } from './store/frozen.js';
export type { StoreOptions } from './store/options.js';
export type {
  Batch,
  Commands,
  Key,
  RawReply,
  ReadCommands,
  SyncBatch,
  SyncWatchedBatch,
  Value,
  WatchedBatch,
} from './store/signatures.js';
export type { ForkOptions, LoadOptions, SaveOptions } from './store/snapshot-options.js';
export { createStore, type Store, type StoreEvents } from './store/store.js';
