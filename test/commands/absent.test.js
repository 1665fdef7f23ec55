import { readFileSync } from 'node:fs';
import Redis from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { useStore } from '../server/wire.js';
import { describeWithRedis, openRedis } from '../support/redis.js';

/** Redis's names for the groups in the table's first row. */
const ABSENT_GROUPS = 'list set sorted-set stream geo hyperloglog scripting cluster module'.split(' ');

describeWithRedis('the list of absent commands', () => {
  const fixture = useStore();

  test('names exactly those that Redis has and the server has not', async () => {
    const { client: redis, stop } = await openRedis({}, { protocol: 2 });
    onTestFinished(stop);
    const served = new Redis({ host: '127.0.0.1', port: (await fixture.serve()).port });
    onTestFinished(() => served.disconnect());
    const ours = new Set(await served.command('LIST'));
    const absent = [];
    for (const name of await redis.command('LIST')) {
      const [, about] = await redis.command('DOCS', name);
      if (ABSENT_GROUPS.includes(about[about.indexOf('group') + 1])) expect(ours).not.toContain(name);
      else if (!ours.has(name) && (!name.includes('|') || ours.has(name.split('|')[0]))) absent.push(name);
    }
    const [section] = readFileSync('docs/commands.md', 'utf8').match(/## Absent commands[\s\S]*?\n## /);
    const listed = [...section.matchAll(/`(.+?)`/g)].map(([, name]) => name.toLowerCase().replace(' ', '|'));
    expect(listed.sort()).toEqual(absent.sort());
  });
});
