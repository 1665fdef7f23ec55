import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { createStore } from 'shardict';
import { serve } from 'shardict/server';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { exchange, info, open, temporaryFolder, useStore } from './wire.js';

const fixture = useStore();
const bulk = (value) => `$${String(value).length}\r\n${value}\r\n`;

test('replies come in order though shards, direct reads and the server answer at different times', async () => {
  let input = '';
  let expected = '';
  const counts = new Array(23).fill(0);
  await fixture.store.set('still', 'here');
  for (let i = 0; i < 5000; i++) {
    const key = (i * i) % counts.length;
    input += `INCR k${key}\r\nGET still\r\nECHO ${i}\r\nGET k${key}\r\n`;
    expected += `:${++counts[key]}\r\n${bulk('here')}${bulk(i)}${bulk(counts[key])}`;
    if (i % 7 === 0) {
      input += `MSET a ${i} b ${i} c ${i}\r\nMGET c b a\r\nMULTI\r\nGET b\r\nEXEC\r\n`;
      expected += `+OK\r\n*3\r\n${bulk(i).repeat(3)}+OK\r\n+QUEUED\r\n*1\r\n${bulk(i)}`;
    }
  }
  expect(await exchange(await fixture.serve(), input)).toBe(expected);
});

test('a command without a key sees all that came before it on the connection, and nothing after', async () => {
  const round = 'SET a 1\r\nSET b 1\r\nSET c 1\r\nDBSIZE\r\nFLUSHALL\r\nGET a\r\n';
  const replies = '+OK\r\n+OK\r\n+OK\r\n:3\r\n+OK\r\n$-1\r\n';
  expect(await exchange(await fixture.serve(), round.repeat(100))).toBe(replies.repeat(100));
});

test('a transaction over unrelated keys runs whole', async () => {
  const replies = await exchange(await fixture.serve(), 'MULTI\r\nSET a 1\r\nSET b 1\r\nEXEC\r\nEXISTS a b\r\n');
  expect(replies).toBe('+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n+OK\r\n+OK\r\n:2\r\n');
});

test('a client that vanishes leaves neither half a command nor half a transaction', async () => {
  const server = await fixture.serve();
  await exchange(server, 'MULTI\r\nSET a 1\r\n');
  await exchange(server, '*3\r\n$3\r\nSET\r\n$1\r\nb\r\n$5\r\nhal');
  const rude = await open(server);
  rude.send('INCR n\r\n'.repeat(20_000));
  await once(rude.socket, 'data');
  rude.socket.resetAndDestroy();
  await eventually(async () => expect(await info(server, 'connected_clients')).toBe(1));
  expect(await fixture.store.keys('*')).toEqual(['n']);
});

test('INFO counts what happened, and CONFIG RESETSTAT starts again', async () => {
  const server = await fixture.serve();
  await exchange(server, 'CONFIG RESETSTAT\r\nSET a 1\r\nGET a\r\nGET a\r\nGET b\r\n');
  expect([await info(server, 'keyspace_hits'), await info(server, 'keyspace_misses')]).toEqual([2, 1]);
  expect(await info(server, 'tcp_port')).toBe(server.port);
  await exchange(server, 'CONFIG RESETSTAT\r\n');
  expect([await info(server, 'total_connections_received'), await info(server, 'keyspace_hits')]).toEqual([1, 0]);
});

test('close() answers every write that it applies, and leaves the store open', async () => {
  const server = await fixture.serve();
  const [idle, busy] = [await open(server), await open(server)];
  busy.send('INCR n\r\n'.repeat(200_000));
  await once(busy.socket, 'data');
  await server.close();
  expect(await idle.closed).toBe('');
  expect(/:(\d+)\r\n$/.exec(await busy.closed)[1]).toBe(await fixture.store.get('n'));
});

test('when the store is closed first, clients get errors', async () => {
  const store = await createStore({ shards: 1, maxMemory: '8mb' });
  const server = await serve(store, { port: 0 });
  onTestFinished(() => server.close());
  await store.close();
  const replies = await exchange(server, 'SET a 1\r\nGET a\r\nDBSIZE\r\nMULTI\r\nGET a\r\nEXEC\r\nINFO\r\nPING\r\n');
  expect(replies).toMatch(/^(-.*closed.*\r\n){3}\+OK\r\n\+QUEUED\r\n-.*closed.*\r\n.*\+PONG\r\n$/s);
});

test('an attached thread can serve the store', async () => {
  const script = `Promise.all([import('shardict'), import('shardict/server')]).then(async ([{ attach }, { serve }]) => {
    const { parentPort, workerData } = require('node:worker_threads');
    parentPort.postMessage((await serve(attach(workerData), { port: 0 })).port);
  })`;
  const worker = new Worker(script, { eval: true, workerData: fixture.store.handle(), execArgv: [] });
  onTestFinished(() => worker.terminate());
  const [port] = await once(worker, 'message');
  expect(await exchange({ port }, 'SET a there\r\n')).toBe('+OK\r\n');
  expect(fixture.store.sync.get('a')).toBe('there');
});

test("the host's blocking calls and a client's pipeline share a counter", async () => {
  let calls = 0;
  const timer = setInterval(() => fixture.store.sync.incr('n') && calls++, 0);
  const replies = await exchange(await fixture.serve(), 'INCR n\r\n'.repeat(50_000)).finally(() =>
    clearInterval(timer),
  );
  const counts = replies.match(/\d+/g).map(Number);
  expect(counts.filter((count, i) => count > (counts[i - 1] ?? 0)).length).toBe(50_000);
  expect(calls).toBeGreaterThan(0);
  expect(await fixture.store.get('n')).toBe(`${50_000 + calls}`);
});

test('a Unix socket is private to its owner, is not taken from a live server, and is removed at the end', async () => {
  const path = join(temporaryFolder(), 'cache.sock');
  const server = await fixture.serve({ path });
  expect(statSync(path).mode & 0o777).toBe(0o600);
  await expect(fixture.serve({ path })).rejects.toMatchObject({ code: 'EADDRINUSE' });
  expect(await exchange(server, 'PING\r\n')).toBe('+PONG\r\n');
  await server.close();
  expect(existsSync(path)).toBe(false);
});

test('the socket of a killed process is replaced, and an ordinary file is not', async () => {
  const folder = temporaryFolder();
  const [path, file] = [join(folder, 'cache.sock'), join(folder, 'notes')];
  const script = `net.createServer().listen(process.argv[1], () => process.kill(process.pid, 'SIGKILL'))`;
  await once(spawn(process.execPath, ['-e', script, path]), 'exit');
  expect(statSync(path).isSocket()).toBe(true);
  expect(await exchange(await fixture.serve({ path }), 'PING\r\n')).toBe('+PONG\r\n');

  writeFileSync(file, 'keep');
  await expect(fixture.serve({ path: file })).rejects.toMatchObject({ code: 'EADDRINUSE' });
  expect(readFileSync(file, 'utf8')).toBe('keep');
});

test.each([
  [{ port: 70_000 }, 'port must be a whole number from 0 to 65535'],
  [{ port: 0, pasword: 'secret' }, "serve() has no option 'pasword'"],
  [{ port: 0, password: '' }, 'password must be a string of 1 to 1024 bytes'],
  [{ port: 0, host: '' }, 'host must be a string'],
  [{ port: 0, enableDebugCommand: 'no' }, "enableDebugCommand must be true or false, but is 'no'"],
  [{ port: 0, maxConnections: 0 }, 'maxConnections must be a whole number from 1'],
  [{ port: 0, path: 'cache.sock' }, 'a Unix socket takes no port or host'],
  [0, 'must be an object'],
])('the options %j are refused', async (options, message) => {
  await expect(serve(fixture.store, options)).rejects.toThrow(message);
});

test('what is not a store is refused', async () => {
  await expect(serve({}, { port: 0 })).rejects.toThrow('expected a store');
});
