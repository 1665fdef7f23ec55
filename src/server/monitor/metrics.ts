import type { ShardStats, SnapshotStats, Stats } from '../../stats/stats.js';
import type { ClientFigures } from '../clients.js';

export const METRICS_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

type Figure = Exclude<keyof ShardStats, 'resizePolicy'>;

/** A name that ends in `_total` is a counter; the others are gauges. */
type Metrics<Key extends string> = Record<Key, [name: string, help: string]>;

const METRICS: Metrics<Figure> = {
  keys: ['keys', 'Keys held.'],
  keysWithTtl: ['keys_with_ttl', 'Keys with a TTL of their own.'],
  keysWithFieldTtl: ['keys_with_field_ttl', 'Hashes with a TTL on a field.'],
  usedBytes: ['memory_used_bytes', 'Memory in use.'],
  maxBytes: ['memory_max_bytes', "The shard's share of maxMemory."],
  commands: ['commands_total', 'Commands run on the shard, direct reads apart.'],
  borrowedWrites: ['borrowed_writes_total', "Writes run on their caller's thread."],
  sentWrites: ['sent_writes_total', "Writes sent to the shard's worker."],
  hits: ['hits_total', 'Reads that found their key.'],
  misses: ['misses_total', 'Reads that did not find their key.'],
  evictedKeys: ['evicted_keys_total', 'Keys removed to make room.'],
  expiredKeys: ['expired_keys_total', 'Keys removed because their time had passed.'],
  expiredFields: ['expired_fields_total', 'Hash fields removed because their time had passed.'],
  buckets: ['buckets', 'Buckets of the keyspace table that takes new keys.'],
  loadFactor: ['load_factor', 'Keys per bucket.'],
  rehashing: ['rehashing', '1 while the keyspace moves to a new table.'],
  rehashProgress: ['rehash_progress_ratio', "How far the keyspace's rehash has come, from 0 to 1."],
  rehashingDicts: ['rehashing_dicts', 'Tables being rehashed, those of large hashes included.'],
  deferredResizes: ['deferred_resizes', 'Tables whose resize the policy holds back.'],
  copiedPages: ['copied_pages', 'Pages copied for the current snapshot.'],
  rehashCopiedPages: ['rehash_copied_pages', 'Pages copied for the current snapshot because of rehashing.'],
  workerRestarts: ['worker_restarts_total', "Times the shard's worker was replaced."],
  shardsEmptied: ['shard_emptied_total', 'Times the shard lost its keys because it was found damaged after a death.'],
};

const SNAPSHOT_METRICS: Metrics<keyof SnapshotStats> = {
  saving: ['snapshot_saving', '1 while a snapshot is being saved.'],
  saves: ['snapshot_saves_total', 'Snapshots saved.'],
  lastSaveTime: ['snapshot_last_save_timestamp_seconds', 'When a snapshot was last saved, or else the store started.'],
  lastSaveOk: ['snapshot_last_save_ok', '0 from a failed save of the snapshot file until the next successful save.'],
};

const CLIENT_METRICS: Metrics<keyof ClientFigures> = {
  connected: ['clients', 'Clients connected to the server.'],
  tracking: ['tracking_clients', 'Clients with tracking on.'],
  subscribed: ['subscribed_clients', 'Clients with a subscription.'],
  trackedKeys: ['tracked_keys', 'Keys whose next change the server will report.'],
  dropped: ['dropped_clients_total', 'Clients dropped for falling behind.'],
};

const POLICIES = ['enable', 'avoid', 'forbid'] as const;

function family(name: string, help: string, samples: [labels: string, value: number][]): string {
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  const lines = samples.map(([labels, value]) => `shardict_${name}${labels && `{${labels}}`} ${value}\n`);
  return `# HELP shardict_${name} ${help}\n# TYPE shardict_${name} ${type}\n${lines.join('')}`;
}

function ofWholeStore<Key extends string>(metrics: Metrics<Key>, figures: Record<Key, number | boolean>): string {
  return (Object.keys(metrics) as Key[])
    .map((key) => family(metrics[key][0], metrics[key][1], [['', Number(figures[key])]]))
    .join('');
}

/** Prometheus's text format. No figure is given both by shard and in total, so that `sum()` counts nothing twice. */
export function renderMetrics({ shards, snapshot }: Stats, clients: ClientFigures | undefined): string {
  const figures = Object.entries(METRICS).map(([figure, [name, help]]) =>
    family(
      name,
      help,
      shards.map((shard, index) => [`shard="${index}"`, Number(shard[figure as Figure])]),
    ),
  );
  const policies = family(
    'resize_policy',
    '1 for the resize policy in force.',
    shards.flatMap(({ resizePolicy }, index) =>
      POLICIES.map((policy): [string, number] => [
        `shard="${index}",policy="${policy}"`,
        Number(policy === resizePolicy),
      ]),
    ),
  );
  const served = clients ? ofWholeStore(CLIENT_METRICS, clients) : '';
  return figures.join('') + policies + ofWholeStore(SNAPSHOT_METRICS, snapshot) + served;
}
