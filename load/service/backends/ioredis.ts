import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import type { Backend, BackendSettings } from './backend.js';
import { onHashes } from './hashes.js';

export async function open({ redisPort }: BackendSettings): Promise<Backend> {
  if (redisPort === undefined) throw new Error('The ioredis back end needs the port of a Redis started for it');
  const redis = new Redis({ host: '127.0.0.1', port: redisPort, enableAutoPipelining: true, lazyConnect: true });
  await redis.connect();
  return {
    ...onHashes(redis),
    async snapshot() {
      await redis.bgsave();
      let info: string;
      do {
        await sleep(20);
        info = await redis.info('persistence');
      } while (info.includes('rdb_bgsave_in_progress:1'));
      if (!info.includes('rdb_last_bgsave_status:ok')) throw new Error("Redis's BGSAVE failed");
    },
    close: () => redis.disconnect(),
  };
}
