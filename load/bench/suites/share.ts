// Two client processes on one cache: through `share`, and through ioredis to a Redis on loopback.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { makeFolder } from '../../support/hosts.js';
import { startRedis } from '../../support/redis.js';
import type { Context, Figures, Row } from '../harness/row.js';
import type { ClientOrders } from '../processes/client.js';
import { RATE } from '../support/measure.js';

const PROCESSES = 2;

function answerOf(child: ChildProcess): Promise<Figures> {
  return new Promise((resolve, reject) => {
    child.once('message', resolve).once('exit', (code) => reject(new Error(`a client ended with code ${code}`)));
  });
}

/** The rates are added, and a latency is the worse of the two. */
async function measure(context: Context, work: ClientOrders['work'], redisPort?: number): Promise<Figures> {
  const children = Array.from({ length: PROCESSES }, (_, index) => {
    const orders: ClientOrders = { work, redisPort, index, durationMs: context.durationMs };
    const child = fork(new URL('../processes/client.js', import.meta.url), [JSON.stringify(orders)]);
    context.defer(() => child.kill() && once(child, 'exit'));
    return child;
  });
  await Promise.all(children.map(answerOf));
  for (const child of children) child.send('start');
  const answers = await Promise.all(children.map(answerOf));
  const worst = (figure: string): number => Math.max(...answers.map((figures) => figures[figure]));
  return {
    [RATE]: answers.reduce((sum, figures) => sum + figures[RATE], 0),
    'p50 µs': worst('p50 µs'),
    'p99.9 µs': worst('p99.9 µs'),
    'client CPU µs/op': worst('CPU µs/op'),
  };
}

function row(work: ClientOrders['work'], title: string, atLeast: number): Row {
  return {
    id: `share-${work}`,
    title,
    contenders: {
      async shardict(context) {
        context.defer(makeFolder().remove);
        const { share } = await import('shardict');
        const first = await share('bench', { shards: context.shards, lingerMs: 0 });
        context.defer(() => first.close());
        return measure(context, work);
      },
      async ioredis(context) {
        const server = await startRedis();
        context.defer(server.stop);
        return measure(context, work, server.port);
      },
    },
    targets: [{ work: title, figure: RATE, against: ['ioredis'], atLeast }],
  };
}

export const rows: Row[] = [
  row('objects', 'two processes, hot 1 KB objects, one write in 100', 10),
  row('write-objects', 'two processes, 1 KB objects set one at a time', 1),
  row('write', 'two processes, SET one at a time', 1),
];
