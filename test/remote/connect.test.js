// Opening a connection, and losing one.

import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, writeFileSync } from 'node:fs';
import { createConnection, createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import * as tls from 'node:tls';
import { inspect, promisify } from 'node:util';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { startServe } from '../../load/support/serve.ts';
import { connect } from '../../src/index.js';
import { temporaryFolder } from '../server/wire.js';
import { eventually } from '../support/eventually.js';
import { describeWithRedis, freePort, startRedis } from '../support/redis.js';
import { startRelay } from './relay.js';
import { failureOf, forTest, openAdmin, openNear, openRemote } from './support.js';

const run = promisify(execFile);
const ROOT = new URL('../..', import.meta.url);
const runModule = (code, cwd) => run(process.execPath, ['--input-type=module', '-e', code], { cwd });

/** A loopback port that is ours for the test. It accepts connections and never answers. */
async function silentPort() {
  const server = createServer((socket) => socket.resume().on('error', () => {})).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return server.address().port;
}

test('what exists only in process is absent from its type', async () => {
  const lines = [
    "import { connect, createStore, type AsyncStore } from '../../src/index.js';",
    "const remote = await connect('', { near: await createStore() });",
    "export const used: [AsyncStore, string | null, number] = [remote, await remote.get('k'), await remote.fetch('k', () => 1)];",
    ...['sync', 'fork', 'handle', 'stats', 'save', 'load'].map((name) => `remote.${name};`),
  ];
  const folder = temporaryFolder();
  const source = new URL('src', ROOT).pathname;
  writeFileSync(join(folder, 'use.mts'), lines.join('\n').replace('../../src', source));
  const compilerOptions = { typeRoots: [new URL('node_modules/@types', ROOT).pathname] };
  const config = { extends: new URL('tsconfig.json', ROOT).pathname, compilerOptions, include: ['use.mts'] };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));
  const { stdout } = await failureOf(run('npx', ['tsc', '-p', folder], { cwd: ROOT }));
  expect(stdout.match(/error .*/g)).toEqual(
    lines.slice(3).map((line) => expect.stringContaining(`'${line.slice(7, -1)}' does not exist on type 'AsyncStore'`)),
  );
});

test('without ioredis the package works, and connect says what to install', async () => {
  const folder = temporaryFolder();
  for (const name of ['dist', 'package.json']) cpSync(new URL(name, ROOT), join(folder, name), { recursive: true });
  const code = `import { connect } from 'shardict';
    await connect('redis://127.0.0.1:${await silentPort()}').catch((error) => console.log(error.code, error.message));`;
  expect((await runModule(code, folder)).stdout).toMatch(/^IOREDIS_MISSING .*npm install ioredis$/m);
});

test('a bad URL or option is a TypeError that names the fault, and not the password', async () => {
  const at = `127.0.0.1:${await silentPort()}`;
  const url = `redis://:secret@${at}`;
  const cases = [
    [[undefined], 'no string'],
    [[at], 'starts otherwise'],
    [[`http://:secret@${at}`], 'starts otherwise'],
    [['redis://:secret@127.0.0.1:port'], 'malformed'],
    [['redis://'], 'no host'],
    [[`${url}/first`], 'database is not a number'],
    [[`${url}?db=1`], 'query'],
    [[`redis://:secret%@${at}`], '%25'],
    [[url, null], 'must be an object'],
    [[url, { timeout: 1 }], "no option 'timeout'"],
    [[url, { timeoutMs: 0 }], 'timeoutMs must be a whole number'],
    [[url, { password: 1 }], 'password must be a string'],
    [[url, { near: {} }], 'a store'],
    [[url, { ioredis: {} }], 'the ioredis module'],
  ];
  for (const [args, reason] of cases) {
    const error = await failureOf(connect(...args));
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toContain(reason);
    expect(error.message).not.toContain('secret');
  }
});

test('where nothing listens it fails with the cause, prints nothing and lets the process end', async () => {
  const url = `redis://127.0.0.1:${await freePort()}`;
  const code = `import { connect } from 'shardict';
    await connect('${url}').catch((error) => console.log(error.code, error.message));`;
  const { stdout, stderr } = await runModule(code, ROOT);
  expect(stdout).toContain(`ECONNREFUSED cannot connect to ${url}: `);
  expect(stderr).toBe('');
});

test('a server that never answers fails at the timeout', async () => {
  const error = await failureOf(connect(`redis://127.0.0.1:${await silentPort()}`, { timeoutMs: 50 }));
  expect(error).toMatchObject({ code: 'DISCONNECTED', message: expect.stringContaining('not ready within 50 ms') });
});

test('shardict serve takes a password, and judges its own number of shards', async () => {
  const flags = '--port 0 --shards 2 --max-memory 16mb --enable-debug-command'.split(' ');
  const { port } = await forTest(startServe(flags, { SHARDICT_PASSWORD: 'secret' }));
  const url = `redis://127.0.0.1:${port}`;
  expect(await failureOf(connect(url, { password: 'wrong' }))).toMatchObject({ code: 'WRONGPASS' });
  const remote = await openRemote(url, { password: 'secret' });
  expect(await remote.debug('KILL-SHARD', 1)).toBe('OK');
});

describeWithRedis('a Redis that checks who connects', () => {
  test('credentials come from the URL or the options, and wrong ones are not repeated in the error', async () => {
    const user = ['--user', 'ada', 'on', '>p@ss/word', '~*', '+@all'];
    const { host, port, url } = await forTest(startRedis({ args: ['--requirepass', 'secret', ...user] }));
    const as = (credentials) => `redis://${credentials}@${host}:${port}`;
    expect(await failureOf(connect(url))).toMatchObject({ code: 'NOAUTH' });
    const error = await failureOf(connect(as(':mistaken')));
    expect(error).toMatchObject({ code: 'WRONGPASS', message: expect.stringContaining(`cannot connect to ${url}: `) });
    expect(inspect(error, { depth: null })).not.toContain('mistaken');
    const ways = [
      [as(':secret')],
      [as('ada:p%40ss%2Fword')],
      [as('eve:x'), { username: 'ada', password: 'p@ss/word' }],
    ];
    for (const way of ways) expect(await (await openRemote(...way)).get('k')).toBeNull();
  });

  test('a Unix socket', async () => {
    const path = join(temporaryFolder(), 'redis.sock');
    const server = await forTest(startRedis({ args: ['--unixsocket', path] }));
    await (await openRemote(`unix:${path}`)).set('k', 'v');
    expect(await openAdmin(server).get('k')).toBe('v');
  });
});

describeWithRedis('a connection to Redis', () => {
  let server;
  beforeAll(async () => {
    server = await startRedis();
  });
  afterAll(() => server?.stop());
  beforeEach(async () => void (await openAdmin(server).flushall()));

  test('has nothing that exists only in process', async () => {
    const remote = await openRemote(server.url);
    expect(['get', 'sync', 'fork', 'handle', 'stats', 'save', 'load'].filter((name) => name in remote)).toEqual([
      'get',
    ]);
  });

  test("uses the URL's database, also after a reconnection, and refuses one that does not exist", async () => {
    const relay = await startRelay(server);
    const remote = await openRemote(`${relay.url}/3`);
    relay.links[0].cut();
    await eventually(() => remote.set('k', 'v'));
    expect(await openAdmin(server).info('keyspace')).toMatch(/^# Keyspace\s+db3:keys=1\S*\s*$/);
    await expect(connect(`${server.url}/99`)).rejects.toThrow('DB index is out of range');
  });

  test('speaks TLS, on the tracking connection too', async () => {
    // A shared key stands in for a certificate, so that the test needs none.
    const psk = Buffer.alloc(32, 7);
    const ciphers = 'PSK+HIGH';
    const front = tls.createServer({ ciphers, pskCallback: () => psk }, (socket) => {
      pipeline(socket, createConnection(server.port, server.host), socket, () => {});
    });
    onTestFinished(() => void front.close());
    await once(front.listen(0, server.host), 'listening');
    const url = `rediss://${server.host}:${front.address().port}`;
    expect((await failureOf(connect(url))).message).toMatch(/^cannot connect to rediss:.*handshake/i);
    const options = { ciphers, pskCallback: () => ({ psk, identity: 'test' }), checkServerIdentity: () => undefined };
    const remote = await openRemote(url, { tls: options, near: await openNear() });
    expect([await remote.set('k', 'v'), await remote.get('k')]).toEqual(['OK', 'v']);
  });

  test('never sends again what got no reply, and says that its outcome is unknown', async () => {
    const relay = await startRelay(server);
    const remote = await openRemote(relay.url);
    relay.links[0].hold();
    const failures = Promise.all([remote.incr('n'), remote.multi().incr('n').exec()].map(failureOf));
    await eventually(() => expect(relay.links[0].held).toContain(':2'));
    relay.links[0].cut();
    for (const error of await failures) expect(error).toMatchObject({ code: 'DISCONNECTED', outcome: 'unknown' });
    expect(await eventually(() => remote.get('n'))).toBe('2');
  });

  test('gives up a connection that goes silent, and opens another', async () => {
    const relay = await startRelay(server);
    const remote = await eventually(() => openRemote(relay.url, { timeoutMs: 500 }));
    relay.links.at(-1).hold();
    expect(await failureOf(remote.incr('n'))).toMatchObject({ code: 'DISCONNECTED', outcome: 'unknown' });
    expect(await eventually(() => remote.get('n'))).toBe('1');
  });

  test('fetch waits out the lease of a loader that is gone, and loads when Redis is full', async () => {
    const admin = openAdmin(server);
    const remote = await openRemote(server.url);
    await admin.set('shardict:lease:k', 'gone', 'PX', 100);
    expect(await remote.fetch('k', () => admin.get('shardict:lease:k'))).toMatch(/^[\da-f-]{36}$/);
    await admin.config('SET', 'maxmemory', 1);
    const fetched = await remote.fetch('other', () => 'loaded').finally(() => admin.config('SET', 'maxmemory', 0));
    expect([fetched, await admin.exists('other')]).toEqual(['loaded', 0]);
  });

  test('lets the process end once it is closed, near cache and all', async () => {
    const code = `import { connect, createStore } from 'shardict';
      const remote = await connect('${server.url}', { near: await createStore({ shards: 1 }) });
      console.log(await remote.fetch('k', () => 'loaded'));
      await remote.close();`;
    expect(await runModule(code, ROOT)).toEqual({ stdout: 'loaded\n', stderr: '' });
  });
});

test('through ioredis 5, a refused command does not keep the process alive after close', async () => {
  const { port } = await forTest(startServe(['--port', '0', '--shards', '1', '--max-memory', '16mb']));
  const code = `import ioredis from 'ioredis5';
    import { connect } from 'shardict';
    const store = await connect('redis://127.0.0.1:${port}', { ioredis });
    await store.set('text', 'a');
    await store.incr('text').catch((error) => console.log(error.code));
    await store.close();
    setTimeout(() => console.log('still alive'), 5000).unref();`;
  expect((await runModule(code, ROOT)).stdout).toBe('ERR\n');
});
