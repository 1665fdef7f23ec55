// Real Redis 8 for tests. Where it is missing they fail in CI, and elsewhere skip with a warning.
import Redis from 'ioredis';
import { describe, test } from 'vitest';
import { findRedis, REDIS_MISSING, startRedis } from '../../load/support/redis.ts';

export { freePort, redisProgram, startCluster, startRedis } from '../../load/support/redis.ts';

/** Like `describe`, for tests that need Redis 8. */
export function describeWithRedis(name, body) {
  if (findRedis()) {
    describe(name, body);
  } else if (process.env.CI && process.env.CI !== 'false') {
    test(`${name} (needs Redis 8)`, () => {
      throw new Error(REDIS_MISSING);
    });
  } else {
    // Not console.warn: the runner drops the console output of a file whose tests are all skipped.
    process.stderr.write(`\n*** SKIPPED: ${name} ***\n${REDIS_MISSING}\n\n`);
    describe.skip(name, body);
  }
}

/** Starts Redis 8 and gives `{ server, client, stop }`, with a connected ioredis client. `stop()` ends both. */
export async function openRedis(options, clientOptions) {
  const server = await startRedis(options);
  const client = new Redis({ host: server.host, port: server.port, lazyConnect: true, ...clientOptions });
  await client.connect();
  const stop = () => {
    client.disconnect();
    return server.stop();
  };
  return { server, client, stop };
}
