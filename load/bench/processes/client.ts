// One of the client processes of suites/share.ts. It opens its client, and measures when its parent says so.
import { once } from 'node:events';
import { measureRate, type Operation } from '../support/measure.js';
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
const WARM_UP_MS = 2000;

const { work, redisPort, index, durationMs }: ClientOrders = JSON.parse(process.argv[2]);
/** So that the processes do not walk the keys in step. */
const offset = index * 2 ** 24;

const openShared = async () => (await import('shardict')).share('bench');
const openRedis = async () => new (await import('ioredis')).Redis({ host: '127.0.0.1', port: redisPort });

const WORK = {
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
