/** The figures that a shard has and the store has the sum of. */
export interface Totals {
  keys: number;
  usedBytes: number;
  maxBytes: number;
  commands: number;
  hits: number;
  misses: number;
  evictedKeys: number;
  expiredKeys: number;
  expiredFields: number;
  copiedPages: number;
}

export interface ShardStats extends Totals {
  buckets: number;
  loadFactor: number;
  rehashing: boolean;
  rehashProgress: number;
  rehashingDicts: number;
  resizePolicy: 'enable' | 'avoid' | 'forbid';
  deferredResizes: number;
  rehashCopiedPages: number;
  workerRestarts: number;
  shardsEmptied: number;
}

export interface Stats extends Totals {
  shards: ShardStats[];
}
