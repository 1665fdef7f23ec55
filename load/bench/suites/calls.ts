// Awaited calls, against ioredis and a Redis on loopback.
import type { Contender, Context, Row, Target } from '../harness/row.js';
import { openRedis, openStore, redisCpuUs } from '../support/contenders.js';
import { measureRate, type Operation, RATE } from '../support/measure.js';
import { startThread } from '../support/threads.js';
import { loadRedis, loadStore, someUser } from '../support/users.js';

const HASHES = 50_000;

interface Client {
  hset(key: string, field: string, value: number): Promise<number>;
  hget(key: string, field: string): Promise<string | null>;
}

interface Work {
  operation(client: Client): Operation;
  inFlight: number;
  /** Overrides the context's. */
  shards?: number;
  warmUpMs?: number;
  /** Runs after loading. */
  disturb?(context: Context): Promise<unknown>;
}

const hset: Work['operation'] = (client) => (sequence) => client.hset(someUser(sequence, HASHES), 'visits', sequence);
const hget: Work['operation'] = (client) => (sequence) => client.hget(someUser(sequence, HASHES), 'email');

function contenders({ operation, inFlight, shards, warmUpMs, disturb }: Work): Record<string, Contender> {
  return {
    async shardict(context) {
      const store = await openStore(context, shards ? { shards } : {});
      await loadStore(store, HASHES);
      await disturb?.(context);
      return measureRate(operation(store), { durationMs: context.durationMs, inFlight, warmUpMs });
    },
    async ioredis(context) {
      // With one call in flight auto-pipelining only adds a turn of the event loop.
      const client = await openRedis(context, { enableAutoPipelining: inFlight > 1 });
      await loadRedis(client, HASHES);
      await disturb?.(context);
      const serverCpuUs = () => redisCpuUs(client);
      return measureRate(operation(client), { durationMs: context.durationMs, inFlight, warmUpMs, serverCpuUs });
    },
  };
}

function row(id: string, title: string, atLeast: number, shards: Row['shards'], work: Work): Row {
  const target: Target = { work: title, figure: RATE, against: ['ioredis'], atLeast };
  return { id, title, shards, runs: 9, contenders: contenders(work), targets: [target] };
}

export const rows: Row[] = [
  row('hset-256', 'HSET, 256 in flight', 8, 'also-once', { operation: hset, inFlight: 256 }),
  row('hset-1', 'HSET, 1 in flight', 15, 'also-once', { operation: hset, inFlight: 1 }),
  row('hset-1-8-shards', 'HSET, 1 in flight, 8 shards', 1, 'fixed', {
    operation: hset,
    inFlight: 1,
    shards: 8,
    // Each of the eight workers compiles the engine for itself, and sees only an eighth of the calls.
    warmUpMs: 2000,
  }),
  row('hset-1-busy-core', 'HSET, 1 in flight, a busy second core', 1, undefined, {
    operation: hset,
    inFlight: 1,
    disturb: (context) => startThread(context, 'spinner'),
  }),
  row('hget-1', 'awaited HGET, 1 in flight', 40, 'also-once', { operation: hget, inFlight: 1 }),
];
