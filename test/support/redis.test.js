import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { findRedis } from '../../load/support/redis.ts';
import { describeWithRedis, openRedis, startRedis } from './redis.js';

test('a Redis of another major version is not taken for the judge', () => {
  const folder = mkdtempSync(join(tmpdir(), 'shardict-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const find = (version) => {
    writeFileSync(join(folder, 'redis-server'), `#!/bin/sh\necho "Redis server v=${version} sha=0"`, { mode: 0o755 });
    return findRedis({ XDG_CACHE_HOME: folder, PATH: folder });
  };
  expect(find('7.0.15')).toBeUndefined();
  expect(find('8.2.1')).toEqual({ folder, version: '8.2.1' });
});

describeWithRedis('a Redis started for a test', () => {
  test('takes extra arguments, restarts on its port and leaves nothing behind', async () => {
    const { server, client, stop } = await openRedis({ args: ['--maxmemory', '8mb'] });
    onTestFinished(stop);
    client.on('error', () => {});
    expect(await client.config('GET', 'maxmemory')).toEqual(['maxmemory', '8388608']);
    await client.set('key', 'value');
    await server.restart();
    expect(await client.get('key')).toBeNull();
    await stop();
    expect(existsSync(server.dir)).toBe(false);
    expect(() => process.kill(server.pid, 0)).toThrow('ESRCH');
  });

  test('says why it could not start', async () => {
    await expect(startRedis({ args: ['--no-such-option', '1'] })).rejects.toThrow(/no-such-option/);
  });
});
