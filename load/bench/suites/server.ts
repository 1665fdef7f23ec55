// redis-benchmark against `shardict serve` and against Redis, each in a process of its own on loopback.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import { redisProgram, startRedis } from '../../support/redis.js';
import { startServe } from '../../support/serve.js';
import type { Context, Figures, Row } from '../harness/row.js';
import { redisCpuUs, redisInfo } from '../support/contenders.js';
import { RATE } from '../support/measure.js';

const KEYS = 100_000;
const VALUE_BYTES = 16;
const CLIENTS = 50;
const PIPELINE = 16;
const WARM_UP_REQUESTS = 400_000;

type Test = 'hset' | 'get';

async function redisBenchmark(port: number, test: Test, requests: number) {
  const flags = { h: '127.0.0.1', p: port, t: test, n: requests, c: CLIENTS, P: PIPELINE, r: KEYS, d: VALUE_BYTES };
  const argv = Object.entries(flags).flatMap(([flag, value]) => [`-${flag}`, String(value)]);
  // It exits with a failure at the first error reply.
  const { stdout } = await promisify(execFile)(redisProgram('redis-benchmark'), [...argv, '--csv'], {
    timeout: 20_000,
  });
  const [names, values] = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(`[${line}]`) as string[]);
  const column = (name: string): number => Number(values[names.indexOf(name)]);
  return { rate: column('rps'), p50Ms: column('p50_latency_ms'), p99Ms: column('p99_latency_ms') };
}

async function measure(context: Context, port: number, test: Test): Promise<Figures> {
  const client = new Redis({ host: '127.0.0.1', port });
  context.defer(() => client.disconnect());
  for (let first = 0; test === 'get' && first < KEYS; first += 1000) {
    const keys = Array.from({ length: 1000 }, (_, i) => `key:${String(first + i).padStart(12, '0')}`);
    await client.mset(keys.flatMap((key) => [key, 'x'.repeat(VALUE_BYTES)]));
  }

  // Twice, with all that the measurement does: V8 compiles again after the first hang-up and the first INFO.
  await redisBenchmark(port, test, WARM_UP_REQUESTS);
  await redisCpuUs(client);
  const warmUp = await redisBenchmark(port, test, WARM_UP_REQUESTS);
  const requests = Math.round((warmUp.rate * context.durationMs) / 1000);
  const cpuBeforeUs = await redisCpuUs(client);
  const { rate, p50Ms, p99Ms } = await redisBenchmark(port, test, requests);
  const cpuUs = (await redisCpuUs(client)) - cpuBeforeUs;

  const done =
    test === 'get' ? (await redisInfo(client, 'keyspace_misses')) === 0 : (await client.hlen('myhash')) > 0.95 * KEYS;
  if (!done) throw new Error(`the server does not hold what ${test} should have met`);
  return { [RATE]: rate, 'p50 µs': 1000 * p50Ms, 'p99 µs': 1000 * p99Ms, 'server CPU µs/op': cpuUs / requests };
}

function row(test: Test): Row {
  const title = `redis-benchmark ${test.toUpperCase()}, pipeline ${PIPELINE}`;
  return {
    id: `server-${test}`,
    title,
    shards: 'also-once',
    contenders: {
      async shardict(context) {
        const server = await startServe(['--port', '0', ...(context.shards ? ['--shards', `${context.shards}`] : [])]);
        context.defer(server.stop);
        return measure(context, server.port, test);
      },
      async redis(context) {
        const server = await startRedis();
        context.defer(server.stop);
        return measure(context, server.port, test);
      },
    },
    targets: [{ work: title, figure: RATE, against: ['redis'], atLeast: 0.8 }],
  };
}

export const rows: Row[] = [row('hset'), row('get')];
