// INFO. Fields have Redis's names where they have Redis's meaning.

import type { Stats } from '../../stats/stats.js';
import { clientFigures } from '../clients.js';
import type { Entry, ServerState } from '../entry.js';
import type { Words } from '../words.js';

/** The version whose commands and replies these are. Clients choose their features by it. */
export const REDIS_VERSION = '8.0.0';

type Fields = Record<string, string | number>;

const human = (bytes: number): string => `${(bytes / 2 ** 20).toFixed(2)}M`;

const SECTIONS: Record<string, (instance: ServerState, stats: Stats) => Fields> = {
  Server: ({ port, runId, startMs }, stats) => ({
    redis_version: REDIS_VERSION,
    server_name: 'shardict',
    redis_mode: 'standalone',
    process_id: process.pid,
    run_id: runId,
    tcp_port: port ?? 0,
    uptime_in_seconds: Math.floor((performance.now() - startMs) / 1000),
    shards: stats.shards.length,
  }),
  Clients: (server) => {
    const { connected, tracking, subscribed } = clientFigures([server]);
    return {
      connected_clients: connected,
      maxclients: server.settings.maxConnections,
      tracking_clients: tracking,
      pubsub_clients: subscribed,
      clients_at_output_limit: [...server.connections].filter((connection) => connection.stalled).length,
    };
  },
  Memory: (_, stats) => ({
    used_memory: stats.usedBytes,
    used_memory_human: human(stats.usedBytes),
    used_memory_rss: process.memoryUsage.rss(),
    maxmemory: stats.maxBytes,
    maxmemory_human: human(stats.maxBytes),
  }),
  Persistence: (_, stats) => ({
    loading: 0,
    rdb_bgsave_in_progress: Number(stats.snapshot.saving),
    rdb_saves: stats.snapshot.saves,
    rdb_last_save_time: stats.snapshot.lastSaveTime,
    rdb_last_bgsave_status: stats.snapshot.lastSaveOk ? 'ok' : 'err',
    copied_pages: stats.copiedPages,
  }),
  Stats: ({ counters, channels, tracking }, stats) => ({
    total_connections_received: counters.connections,
    total_commands_processed: counters.commands,
    rejected_connections: counters.rejectedConnections,
    protocol_errors: counters.protocolErrors,
    client_output_buffer_limit_disconnections: counters.outputDisconnections,
    expired_keys: stats.expiredKeys,
    expired_subkeys: stats.expiredFields,
    evicted_keys: stats.evictedKeys,
    keyspace_hits: stats.hits,
    keyspace_misses: stats.misses,
    pubsub_channels: channels.channels.size,
    pubsub_patterns: channels.patterns.size,
    tracking_total_keys: tracking.keys.count,
    tracking_table_bytes: tracking.keys.bytes,
  }),
  Replication: () => ({ role: 'master', connected_slaves: 0 }),
  CPU: () => {
    const { system, user } = process.cpuUsage();
    return { used_cpu_sys: (system / 1e6).toFixed(6), used_cpu_user: (user / 1e6).toFixed(6) };
  },
  Cluster: () => ({ cluster_enabled: 0 }),
  Shards: (_, stats) =>
    Object.fromEntries(
      stats.shards.map(({ keys, usedBytes, buckets, rehashing, resizePolicy }, index) => [
        `shard${index}`,
        `keys=${keys},used_memory=${usedBytes},buckets=${buckets},rehashing=${+rehashing},resize_policy=${resizePolicy}`,
      ]),
    ),
  Keyspace: (_, { keys, keysWithTtl, keysWithFieldTtl }): Fields =>
    keys > 0 ? { db0: `keys=${keys},expires=${keysWithTtl},avg_ttl=0,subexpiry=${keysWithFieldTtl}` } : {},
};

function describe(instance: ServerState, words: Words): string {
  const asked = (name: string): boolean => {
    for (let i = 1; i < words.count; i++) if (words.is(i, name)) return true;
    return false;
  };
  const all = words.count === 1 || ['all', 'default', 'everything'].some(asked);
  const stats = instance.store.stats();
  return Object.entries(SECTIONS)
    .filter(([title]) => all || asked(title.toLowerCase()))
    .map(([title, fields]) => {
      const lines = Object.entries(fields(instance, stats)).map(([name, value]) => `${name}:${value}\r\n`);
      return `# ${title}\r\n${lines.join('')}`;
    })
    .join('\r\n');
}

export const infoCommands: Entry[] = [
  {
    name: 'info',
    arity: -1,
    alone: true,
    verbose: true,
    run: ({ instance }, words, reply) => reply.verbatim(describe(instance, words)),
  },
];
