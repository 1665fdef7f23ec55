// Hot reads of a Redis on loopback, through the near cache and without it.
import type { Redis } from 'ioredis';
import type { Context, Figures, Row } from '../harness/row.js';
import { openRedis, openStore, redisCpuUs } from '../support/contenders.js';
import { measureRate, RATE, repeat } from '../support/measure.js';
import { loadRedis, someUser } from '../support/users.js';

const HASHES = 50_000;

interface Reader {
  hget(key: string, field: string): Promise<string | null>;
}

/** Loads Redis, reads every hash once through `reader`, and then measures. */
async function measure({ durationMs }: Context, redis: Redis, reader: Reader): Promise<Figures> {
  await loadRedis(redis, HASHES);
  await repeat(HASHES, (index) => reader.hget(`user:${index}`, 'email'));
  const hget = (sequence: number) => reader.hget(someUser(sequence, HASHES), 'email');
  return measureRate(hget, { durationMs, inFlight: 1, serverCpuUs: () => redisCpuUs(redis) });
}

const title = 'hot HGET through the near cache, 1 in flight';

export const rows: Row[] = [
  {
    id: 'near',
    title,
    contenders: {
      async shardict(context) {
        const { connect } = await import('shardict');
        const redis = await openRedis(context);
        const near = await openStore(context);
        const remote = await connect(`redis://${redis.options.host}:${redis.options.port}`, { near });
        context.defer(() => remote.close());
        return measure(context, redis, remote);
      },
      async ioredis(context) {
        const redis = await openRedis(context);
        return measure(context, redis, redis);
      },
    },
    targets: [{ work: title, figure: RATE, against: ['ioredis'], atLeast: 20 }],
  },
];
