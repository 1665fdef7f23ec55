import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Redis from 'ioredis';
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { startServe } from '../../load/support/serve.ts';
import { difference } from '../../src/migrate/compare.ts';
import { temporaryFolder } from '../server/wire.js';
import { littleEndian, rdbFile, rdbString } from '../snapshot/files.js';
import { eventually } from '../support/eventually.js';
import { describeWithRedis, freePort, openRedis, startCluster } from '../support/redis.js';

const HOUR_AHEAD = Date.now() + 3_600_000;
const BINARY = Buffer.from(Array.from({ length: 256 }, (_, byte) => 255 - byte));

let folder;
const file = (name) => join(folder, name);
beforeEach(() => {
  folder = temporaryFolder();
});

/** Starts the command. The promise of its outcome also has the `child`. */
function start(argv, env, shell = '') {
  const words = [process.execPath, 'dist/cli.js', 'migrate', ...argv];
  const child = spawn('sh', ['-c', `${shell}exec "$@"`, 'sh', ...words], { env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) {
    child[name].on('data', (text) => {
      output[name] += text;
    });
  }
  onTestFinished(() => child.kill('SIGKILL'));
  const outcome = once(child, 'close').then(([status]) => ({ status, ...output }));
  return Object.assign(outcome, { child });
}

const migrate = (from, to, ...flags) => start(['--from', from, '--to', to, ...flags]);
const failure = (text, status = 1) => ({ status, stdout: '', stderr: expect.stringContaining(text) });

async function migrated(...argv) {
  const result = await migrate(...argv, '--quiet');
  expect(result).toEqual({ status: 0, stdout: expect.stringMatching(/\nVerified\n$/), stderr: '' });
  return result.stdout;
}

function inputFile(...records) {
  writeFileSync(file('in.rdb'), rdbFile(12, ...records));
  return file('in.rdb');
}

const stringRecord = (key, value) => [0, rdbString(key), rdbString(value)];

test.each([
  [[], '--from needs an RDB file or a Redis URL'],
  [['--from', 'a.rdb'], '--to needs an RDB file or a Redis URL'],
  [['--from', 'a.rdb', '--to', './a.rdb'], 'name the same place'],
  [['--from', 'a.rdb', '--to', 'localhost:6379'], '--to: a Redis URL is'],
  [['--from', 'a.rdb', '--to', 'me:hunter2@localhost'], '--to: a Redis URL is'],
  [['--from', 'redis:/:hunter2@localhost', '--to', 'a.rdb'], '--from: a Redis URL is'],
  [['redis://:hunter2@localhost', 'a.rdb'], "Unexpected argument 'redis:***@localhost'"],
  [['--from', 'redis://localhost', '--to', 'a.rdb', '--database', '1'], '--database is for a file'],
])('the command line %j is refused, and no password shown', async (argv, text) => {
  const result = await start(argv);
  expect(result).toEqual(failure(text, 2));
  expect(result.stderr).not.toContain('hunter2');
});

describe('between files', () => {
  test('what would be left out needs a flag, and is then counted', async () => {
    const input = inputFile(
      stringRecord('kept', 'v'),
      [0xfc, littleEndian(1000, 8), ...stringRecord('gone', 'v')],
      [
        24,
        rdbString('user'),
        littleEndian(1000, 8),
        2,
        1,
        rdbString('old'),
        rdbString('v'),
        0,
        rdbString('f'),
        rdbString('v'),
      ],
      [2, rdbString('\x1b[2Jtags'), 1, rdbString('a')],
      [0xf5, rdbString('code')],
      [0xfe, 3, ...stringRecord('elsewhere', 'v')],
    );
    const types = 'set: 1, such as "\\x1b[2Jtags"; function library: 1';
    expect(await migrate(input, file('out.rdb'), '--database=0')).toEqual(
      failure(`(${types}). Give --skip-unsupported`),
    );
    expect(await migrate(input, file('out.rdb'), '--skip-unsupported')).toEqual(
      failure('(database 3: 1). Give --database'),
    );
    expect(readdirSync(folder)).toEqual(['in.rdb']);

    expect((await migrated(input, file('out.rdb'), '--skip-unsupported', '--database=0')).split('\n')).toEqual([
      `Copied 2 keys, with 1 hash field, from ${input} to ${file('out.rdb')}`,
      `Left out, unsupported: ${types}`,
      'Left out, in other databases: database 3: 1',
      'Left out, expired: 1 key and 1 field',
      'Verified',
      '',
    ]);
    await migrated(input, file('third.rdb'), '--skip-unsupported', '--database=3');
    expect(readFileSync(file('third.rdb'), 'latin1')).toContain('elsewhere');
  });

  test('a file that is there needs --replace, survives every failure whole, and keeps its mode', async () => {
    const input = inputFile(stringRecord('key', 'x'.repeat(10_000)));
    const output = file('out.rdb');
    writeFileSync(output, 'precious', { mode: 0o600 });
    writeFileSync(file('cut.rdb'), readFileSync(input).subarray(0, 5000));

    expect(await migrate(input, output)).toEqual(failure('exists. Give --replace'));
    expect(await migrate(file('cut.rdb'), output, '--replace')).toEqual(failure('cut.rdb: the file is truncated'));
    expect(await migrate(file('none.rdb'), output, '--replace')).toEqual(failure('none.rdb: ENOENT'));
    expect(await migrate(input, file('no/out.rdb'))).toEqual(failure('no/out.rdb: ENOENT'));
    const withSmallDisk = start(['--from', input, '--to', output, '--replace'], {}, 'ulimit -f 4; ');
    expect(await withSmallDisk).toEqual(failure(`cannot write ${output}: EFBIG`));
    expect(readFileSync(output, 'utf8')).toBe('precious');
    expect(readdirSync(folder)).toEqual(['cut.rdb', 'in.rdb', 'out.rdb']);

    await migrated(input, output, '--replace');
    expect(statSync(output).size).toBeGreaterThan(10_000);
    expect(statSync(output).mode & 0o777).toBe(0o600);
  });
});

describe('verification', () => {
  const NOW = 1_000_000;
  const LATER = NOW + 60_000;
  const entry = (value, expiresAtMs = 0) => ({ key: 'k', value, expiresAtMs });
  const field = (name, value = 'v', expiresAtMs = 0) => [name, value, expiresAtMs];

  test.each([
    ['is missing', entry('v', LATER), undefined],
    ['is missing', entry([field('a', 'v', NOW), field('b')]), undefined],
    ['has another type', entry('v'), entry([field('a')])],
    ['has another TTL', entry('v', LATER), entry('v', LATER + 1)],
    ['has another value', entry('v'), entry('w')],
    ['lacks the field "b"', entry([field('a'), field('b', 'v', LATER)]), entry([field('a')])],
    ['has the extra field "b"', entry([field('a')]), entry([field('a'), field('b')])],
    ['has another value in the field "a"', entry([field('a')]), entry([field('a', 'w')])],
    ['has another TTL on the field "a"', entry([field('a', 'v', LATER)]), entry([field('a')])],
  ])('finds a key that %s', (text, wanted, found) => expect(difference(wanted, found, NOW)).toBe(text));

  test('excuses the order of fields, and what has expired meanwhile', () => {
    expect(difference(entry([field('a'), field('b')]), entry([field('b'), field('a')]), NOW)).toBeUndefined();
    expect(difference(entry('v', NOW), undefined, NOW)).toBeUndefined();
    expect(difference(entry([field('a', 'v', NOW)]), undefined, NOW)).toBeUndefined();
    expect(difference(entry([field('a', 'v', NOW), field('b')]), entry([field('b')]), NOW)).toBeUndefined();
  });
});

/** Every encoding of both types, awkward bytes, a hash of several transactions, and a deadline past 2^53. */
async function fill(client) {
  const fields = (count) => Array.from({ length: count }, (_, index) => [`f${index}`, index]).flat();
  const commands = client.pipeline();
  for (let index = 0; index < 300; index++) {
    commands.set(`string:${index}`, index * 1001, ...(index % 3 ? [] : ['PXAT', HOUR_AHEAD + index]));
    commands.hset(`hash:${index}`, fields(1 + (index % 5)));
    if (index % 2) commands.hpexpireat(`hash:${index}`, HOUR_AHEAD + index, 'FIELDS', 1, 'f0');
    if (index % 7 === 0) commands.pexpireat(`hash:${index}`, HOUR_AHEAD);
  }
  commands.set('', '').set(BINARY, BINARY).set('long', BINARY.toString('latin1').repeat(3000));
  commands.set('far', 'v', 'PXAT', '9007199254740993');
  commands.hset(Buffer.from('{\xff}\0', 'latin1'), BINARY, BINARY, '', '', '__proto__', 'v');
  commands.hset('large', fields(10_500)).hpexpireat('large', HOUR_AHEAD, 'FIELDS', 2, 'f7', 'f10400');
  commands.pexpireat('large', HOUR_AHEAD + 1);
  for (const [error] of await commands.exec()) expect(error).toBeNull();
}

/** All that some servers hold, as they tell it. Redis's digest covers the values, and the deadlines are added. */
async function contents(...clients) {
  const describeKey = async (client, key) => {
    const fields = (await client.type(key)) === 'hash' ? (await client.hkeysBuffer(key)).sort(Buffer.compare) : [];
    const fieldTimes = fields.length > 0 ? await client.call('HPEXPIRETIME', key, 'FIELDS', fields.length, fields) : [];
    const facts = [await client.debug('DIGEST-VALUE', key), await client.pexpiretime(key), fieldTimes];
    return `${key.toString('hex')} ${facts.join(' ')}`;
  };
  const lines = [];
  for (const client of clients) {
    lines.push(...(await Promise.all((await client.keysBuffer('*')).map((key) => describeKey(client, key)))));
  }
  return lines.sort();
}

describeWithRedis('with Redis', () => {
  const exact = { stringNumbers: true };
  let [source, target, expected] = [];
  const dumpOf = ({ server }) => join(server.dir, 'dump.rdb');

  async function another(...args) {
    const redis = await openRedis({ args });
    onTestFinished(redis.stop);
    return redis;
  }

  async function contentsOfFile(path) {
    copyFileSync(path, dumpOf(target));
    await target.client.debug('RELOAD', 'NOSAVE');
    return contents(target.client);
  }

  beforeAll(async () => {
    [source, target] = await Promise.all([openRedis({}, exact), openRedis({}, exact)]);
    await fill(source.client);
    await source.client.save();
    expected = await contents(source.client);
    expect(expected).toHaveLength(606);
  });
  afterAll(() => Promise.all([source?.stop(), target?.stop()]));
  beforeEach(() => target.client.flushall());

  test('from a server to a server, with progress on stderr', async () => {
    expect(await migrate(source.server.url, target.server.url)).toEqual({
      status: 0,
      stdout: `Copied 606 keys, with 11,403 hash fields, from ${source.server.url} to ${target.server.url}\nVerified\n`,
      stderr: expect.stringMatching(/^Checking: .*\nCopying: 0 of 606 keys \(0%\)\n.*Verifying: 0 of 606 keys/s),
    });
    expect(await contents(target.client)).toEqual(expected);
  });

  test('from a file to a server', async () => {
    await migrated(dumpOf(source), target.server.url);
    expect(await contents(target.client)).toEqual(expected);
  });

  test.each([
    ['server', () => source.server.url],
    ['file', () => dumpOf(source)],
  ])('from a %s to a file that Redis loads', async (_, from) => {
    await migrated(from(), file('out.rdb'));
    expect(await contentsOfFile(file('out.rdb'))).toEqual(expected);
  });

  test('into a Cluster and out of it, through any of its nodes', async () => {
    const cluster = await startCluster();
    onTestFinished(cluster.stop);
    const clients = cluster.nodes.map(({ url }) => new Redis(url, exact));
    onTestFinished(() => clients.map((client) => client.disconnect()));
    await migrated(source.server.url, cluster.url);
    expect(await contents(...clients)).toEqual(expected);
    await migrated(cluster.nodes[2].url, file('out.rdb'));
    expect(await contentsOfFile(file('out.rdb'))).toEqual(expected);
  });

  test('into shardict serve and out of it', async () => {
    const server = await startServe(['--port=0', '--shards=2', '--max-memory=64mb']);
    onTestFinished(() => server.stop());
    await migrated(source.server.url, `redis://127.0.0.1:${server.port}`);
    await migrated(`redis://127.0.0.1:${server.port}`, target.server.url);
    expect(await contents(target.client)).toEqual(expected);
  });

  test('a server with keys needs --replace, which replaces whole keys and leaves the others', async () => {
    await target.client
      .multi()
      .rpush('string:1', 'x')
      .hset('hash:2', 'stale', 'x')
      .expire('hash:2', 99)
      .set('own', 'x')
      .exec();
    expect(await migrate(source.server.url, target.server.url)).toEqual(failure('has 3 keys. Give --replace'));
    await migrated(source.server.url, target.server.url, '--replace');
    expect(await target.client.getdel('own')).toBe('x');
    expect(await contents(target.client)).toEqual(expected);
  });

  test('other types on a server are refused before anything is written, and a URL chooses the database', async () => {
    const { client, server } = await another();
    await client.multi().set('zero', 'v').select(2).set('two', 'v').rpush('queue', 'x').exec();
    const types = 'list: 1, such as "queue"';
    expect(await migrate(`${server.url}/2`, target.server.url)).toEqual(failure(types));
    expect(await target.client.keys('*')).toEqual([]);
    expect(await migrated(`${server.url}/2`, target.server.url, '--skip-unsupported')).toContain(types);
    expect(await target.client.keys('*')).toEqual(['two']);
  });

  test('verification finds the keys that a small server evicted', async () => {
    const { client, server } = await another('--maxmemory', '3mb', '--maxmemory-policy', 'allkeys-random');
    const input = inputFile(...Array.from({ length: 3000 }, (_, index) => stringRecord(`k${index}`, 'x'.repeat(1000))));
    const result = await migrate(input, server.url);
    expect(result).toEqual(failure('verification failed for'));
    expect(result.stderr.match(/^ {2}"k\d+" is missing$/gm)).toHaveLength(10);
    expect(await client.dbsize()).toBeLessThan(3000);
    const stdout = expect.stringMatching(/\nNot verified\n$/);
    expect(await migrate(input, server.url, '--replace', '--no-verify')).toMatchObject({ status: 0, stdout });
  });

  test('a server without field TTLs is a good source, and as a target keeps no part of a hash that has one', async () => {
    const hidden = ['HPEXPIREAT', 'HPEXPIRETIME'].flatMap((name) => ['--rename-command', name, '']);
    const { client, server } = await another(...hidden);
    const plain = Array.from({ length: 10_000 }, (_, index) => [0, rdbString(`f${index}`), rdbString('v')]).flat();
    const head = [24, rdbString('user'), littleEndian(HOUR_AHEAD, 8), 0x40 | (10_001 >> 8), 10_001 & 0xff];
    const input = inputFile([...head, ...plain, 1, rdbString('token'), rdbString('v')]);
    expect(await migrate(input, server.url)).toEqual(
      failure(`cannot write "user" to ${server.url}: ERR unknown command`),
    );
    expect(await client.keys('*')).toEqual([]);

    await client.hset('user', 'name', 'Ada');
    await migrated(server.url, target.server.url);
    expect(await contents(target.client)).toEqual([expect.stringMatching(/ -1 -1$/)]);
  });

  test('a password comes from the URL or the environment, and is never shown', async () => {
    const { client, server } = await another();
    await client.config('SET', 'requirepass', 'hunter2');
    const url = (password, port = server.port) => `redis://:${password}@127.0.0.1:${port}`;
    const results = [
      await migrate(url('hunter2'), file('a.rdb')),
      await start(['--from', file('a.rdb'), '--to', server.url], { SHARDICT_TO_PASSWORD: 'hunter2' }),
      await migrate(url('hunter3'), file('b.rdb')),
      await migrate(source.server.url, url('hunter2', await freePort())),
    ];
    expect(results).toMatchObject([{ status: 0 }, { status: 0 }, failure('WRONGPASS'), failure('ECONNREFUSED')]);
    expect(JSON.stringify(results)).not.toContain('hunter');
  });

  test.each([
    ['a signal', ({ child }) => child.kill('SIGINT'), 'stopped by SIGINT'],
    ['the death of the source', (_, server) => server.kill(), 'cannot read'],
  ])('%s during the copy leaves no file', async (_, interrupt, text) => {
    const { client, server } = await another();
    await client.debug('POPULATE', 40_000);
    const running = migrate(server.url, file('out.rdb'));
    await eventually(() => expect(readdirSync(folder)).toHaveLength(1));
    await interrupt(running, server);
    expect(await running).toEqual(failure(text));
    expect(readdirSync(folder)).toEqual([]);
  });
});
