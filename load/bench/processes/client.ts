// One of the client processes of suites/share.ts. It opens its client, and measures when its parent says so.
import { once } from 'node:events';
import { measureRate, type Operation, repeat } from '../support/measure.js';
import { pick } from '../support/users.js';

export interface ClientOrders {
  work: keyof typeof WORK;
  /** Without it, the client is `share`'s. */
  redisPort?: number;
  /** Counts the processes from 0. */
  index: number;
  durationMs: number;
}

const KEYS = 10_000;
const HOT_KEYS = 2000;
const TTL_MS = 600_000;
const WARM_UP_MS = 2000;

const { work, redisPort, index, durationMs }: ClientOrders = JSON.parse(process.argv[2]);
/** So that the processes do not walk the keys in step. */
const offset = index * 2 ** 24;

const openShared = async () => (await import('shardict')).share('bench');
const openRedis = async () => new (await import('ioredis')).Redis({ host: '127.0.0.1', port: redisPort });

/** About 1 KB as JSON. */
function order(id: number, revision: number) {
  const lines = Array.from({ length: 12 }, (_, i) => ({
    sku: `sku-${id}-${i}`,
    title: `An article with the number ${i}`,
    count: i,
    cents: 100 * id + i,
  }));
  return { id, revision, customer: `user${id}@example.com`, isPaid: true, lines };
}

type Order = ReturnType<typeof order>;

interface Orders {
  get(key: string): Promise<Order | undefined>;
  set(key: string, value: Order): Promise<unknown>;
}

async function openOrders(): Promise<Orders> {
  if (!redisPort) return (await openShared()).cache<Order>('orders', { ttlMs: TTL_MS });
  const redis = await openRedis();
  return {
    get: async (key) => JSON.parse((await redis.get(key)) as string),
    set: (key, value) => redis.set(key, JSON.stringify(value), 'PX', TTL_MS),
  };
}

const WORK = {
  async objects(): Promise<Operation> {
    const orders = await openOrders();
    await repeat(HOT_KEYS, (id) => orders.set(`order:${id}`, order(id, 0)).then(() => id));
    return async (sequence) => {
      const id = pick(offset + sequence, HOT_KEYS);
      if (sequence % 100 === 0) await orders.set(`order:${id}`, order(id, sequence));
      else if ((await orders.get(`order:${id}`))?.id !== id) throw new Error(`order ${id} is missing or wrong`);
      return id;
    };
  },
  async 'write-objects'(): Promise<Operation> {
    const orders = await openOrders();
    return (sequence) => {
      const id = pick(offset + sequence, KEYS);
      return orders.set(`order:${id}`, order(id, sequence)).then(() => id);
    };
  },
  async write(): Promise<Operation> {
    const client: { set(key: string, value: string): Promise<unknown> } = await (redisPort ? openRedis : openShared)();
    const filler = 'x'.repeat(90);
    return (sequence) => client.set(`key:${pick(offset + sequence, KEYS)}`, `${filler}${sequence}`);
  },
};

process.on('disconnect', () => process.exit());
const operation = await WORK[work]();
process.send?.('ready');
await once(process, 'message');
process.send?.(await measureRate(operation, { durationMs, inFlight: 1, warmUpMs: WARM_UP_MS }));
