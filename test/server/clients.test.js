import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import Redis from 'ioredis';
import { createClient } from 'redis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { describeWithRedis, redisProgram } from '../support/redis.js';
import { encode, useStore } from './wire.js';

const fixture = useStore();
const run = promisify(execFile);
const BINARY = Buffer.from(Array.from({ length: 3_000_000 }, (_, i) => (i * 7) % 256));

describe.each([undefined, 2, 3])('with the protocol set to %s', (protocol) => {
  test.each([undefined, 'sécret'])('ioredis works with the password %s', async (password) => {
    const { url } = await fixture.serve({ password });
    const client = new Redis(url, { password, connectionName: 'app', ...(protocol && { protocol }) });
    onTestFinished(() => client.disconnect());
    await new Promise((resolve, reject) => client.on('ready', resolve).on('error', reject));

    expect(await client.hset('user', { name: 'Zoë', visits: 1 })).toBe(2);
    expect(fixture.store.sync.hget('user', 'name')).toBe('Zoë');
    await fixture.store.hincrby('user', 'visits', 1);
    expect(await client.hgetall('user')).toEqual({ name: 'Zoë', visits: '2' });
    expect(await client.multi().incr('n').expire('n', 60).get('n').exec()).toEqual([1, 1, '1'].map((r) => [null, r]));
    await expect(client.get('user')).rejects.toThrow(/^WRONGTYPE/);
    await client.set('binary', BINARY);
    expect((await client.getBuffer('binary')).equals(BINARY)).toBe(true);
    expect((await client.scanStream().toArray()).flat().sort()).toEqual(['binary', 'n', 'user']);
    expect(await client.client('GETNAME')).toBe('app');
    expect(await client.quit()).toBe('OK');
  });

  test.each([undefined, 'sécret'])('node-redis works with the password %s', async (password) => {
    const { url } = await fixture.serve({ password });
    const client = await createClient({ url, password, name: 'app', ...(protocol && { RESP: protocol }) }).connect();
    onTestFinished(() => client.isOpen && client.destroy());

    expect(await client.hSet('user', { name: 'Zoë', visits: 1 })).toBe(2);
    expect(await client.hGetAll('user')).toEqual({ name: 'Zoë', visits: '1' });
    expect(await client.hExpire('user', ['name', 'none'], 60)).toEqual([1, -2]);
    expect(await client.multi().incr('n').get('n').exec()).toEqual([1, '1']);
    expect(await client.set('session', '{}', { expiration: { type: 'EX', value: 60 } })).toBe('OK');
    expect(await client.mGet(['session', 'none', 'n'])).toEqual(['{}', null, '1']);
    const keys = [];
    for await (const found of client.scanIterator({ MATCH: 's*' })) keys.push(...found);
    expect(keys).toEqual(['session']);
    expect(await client.commandInfo(['get'])).toMatchObject([{ name: 'get', arity: 2, firstKeyIndex: 1 }]);
    expect(await client.clientGetName()).toBe('app');
    await client.close();
  });
});

describeWithRedis('redis-cli', () => {
  async function cli(server, argv, input = '') {
    const running = run(redisProgram('redis-cli'), ['-h', server.host, '-p', server.port, ...argv]);
    running.child.stdin.on('error', () => {}).end(input);
    return (await running).stdout;
  }

  test.each([
    ['-2', '1) "name"\n2) "Ada"\n'],
    ['-3', '1# "name" => "Ada"\n'],
  ])('runs commands with %s', async (protocol, hash) => {
    const server = await fixture.serve({ password: 'secret' });
    const flags = [protocol, '--no-raw', '-a', 'secret'];
    expect(await cli(server, flags, 'HSET user name Ada\nHGETALL user\nGET none\n')).toBe(
      `(integer) 1\n${hash}(nil)\n`,
    );
    expect(await cli(server, [...flags, 'INFO', 'keyspace'])).toMatch(/^# Keyspace\r\ndb0:keys=1\b/);
  });

  test('loads with --pipe, and surveys with --scan and --bigkeys', async () => {
    const server = await fixture.serve();
    const input = Array.from({ length: 2000 }, (_, i) => encode(['HSET', `key:${i}`, 'field', i])).join('');
    expect(await cli(server, ['--pipe'], input)).toContain('errors: 0, replies: 2000');
    expect(new Set((await cli(server, ['--scan'])).trim().split('\n')).size).toBe(2000);
    expect(await cli(server, ['--bigkeys'])).toMatch(/Biggest +hash found/);
  });
});
