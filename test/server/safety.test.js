import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { addressToBind, behindPassword, Password } from '../../src/server/access.js';
import { eventually } from '../support/eventually.js';
import { encode, exchange, info, open, temporaryFolder, useStore } from './wire.js';

const fixture = useStore();

test('it binds to loopback unless told otherwise', async () => {
  const server = await fixture.serve();
  expect(server.url).toBe(`redis://127.0.0.1:${server.port}`);
});

// These addresses are only judged: nothing binds or connects to them.
test.each(['0.0.0.0', '::', '192.0.2.1', '::ffff:192.0.2.1'])('%s needs a password', async (host) => {
  await expect(addressToBind(host, undefined)).rejects.toThrow('needs a password');
  expect(await addressToBind(host, 'secret')).toBe(host);
});

test.each(['127.0.0.1', '127.8.9.10', '::1', '::ffff:127.0.0.1'])('%s needs no password', async (host) => {
  expect(await addressToBind(host, undefined)).toBe(host);
});

test('nothing runs before the right password, and a large command runs right behind it', async () => {
  const server = await fixture.serve({ password: 'secret' });
  await exchange(server, 'SET a 1\r\nAUTH secre\r\nAUTH secrets\r\nAUTH "secret\\x00"\r\nMULTI\r\nSET a 1\r\nEXEC\r\n');
  expect(await fixture.store.dbsize()).toBe(0);
  expect(await exchange(server, `AUTH secret\r\n${encode(['SET', 'a', 'x'.repeat(100_000)])}`)).toBe('+OK\r\n+OK\r\n');
});

test('a page behind the password is shown only with it', async () => {
  const http = createServer(behindPassword(new Password('se:cret'), (_, response) => response.end()));
  await once(http.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => http.close().closeAllConnections());
  const status = async (headers) => (await fetch(`http://127.0.0.1:${http.address().port}/`, { headers })).status;
  const basic = (credentials) => ({ authorization: `Basic ${btoa(credentials)}` });
  expect(await Promise.all([{}, basic('any:wrong'), basic('any:se:cret')].map(status))).toEqual([401, 401, 200]);
});

test('DEBUG is off unless it is enabled, inside a transaction too', async () => {
  const closed = await fixture.serve();
  expect(await exchange(closed, 'dEbUg HTSTATS 0\r\n')).toMatch(/^-ERR DEBUG command not allowed/);
  expect(await exchange(closed, 'MULTI\r\nDEBUG HTSTATS 0\r\nEXEC\r\n')).toMatch(/not allowed.*\r\n-EXECABORT/);
  expect(await exchange(await fixture.serve({ enableDebugCommand: true }), 'DEBUG HTSTATS 0\r\n')).toMatch(/^\$\d+/);
});

test.each(['POST', 'PUT', 'DEL'])('an HTTP %s is dropped before anything in it runs', async (method) => {
  const server = await fixture.serve();
  await fixture.store.set('/key', 'kept');
  const request = `${method} /key HTTP/1.1\r\nFLUSHALL\r\nHost: localhost\r\n\r\nSET body ran\r\n`;
  expect(await exchange(server, request)).toBe('');
  await expect(fetch(`http://127.0.0.1:${server.port}/key`, { method, body: 'SET body ran\r\n' })).rejects.toThrow();
  expect(await fixture.store.keys('*')).toEqual(['/key']);
});

test.each([
  [{ maxBulkBytes: 100 }, '*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$101\r\n', 'invalid bulk length (the limit is 100)'],
  [{}, '*1\r\n$67108865\r\n', 'invalid bulk length (the limit is 67108864)'],
  [{}, '*1048577\r\n', 'invalid multibulk length (the limit is 1048576)'],
  [{ maxRequestBytes: 100 }, '*2\r\n$4\r\nECHO\r\n$99\r\n', 'invalid request length (the limit is 100)'],
  [{}, 'x'.repeat(2_000_000), 'too big inline request'],
])('a client past limit %# is told so and dropped, and the others go on', async (options, input, message) => {
  const server = await fixture.serve(options);
  const [other, greedy] = [await open(server), await open(server)];
  greedy.send(`INCR n\r\n${input}`);
  expect(await greedy.closed).toBe(`:1\r\n-ERR Protocol error: ${message}\r\n`);
  other.send('INCR n\r\nQUIT\r\n');
  expect(await other.closed).toBe(':2\r\n+OK\r\n');
});

test.each([{ maxArguments: 10 }, { maxRequestBytes: 30 }])('a transaction past %j is discarded', async (options) => {
  const replies = await exchange(await fixture.serve(options), `MULTI\r\n${'INCR n\r\n'.repeat(8)}EXEC\r\nGET n\r\n`);
  expect(replies).toMatch(/-ERR transaction is too large.*-EXECABORT[^\r]*\r\n\$-1\r\n$/s);
});

test('a connection past the limit is refused, until another leaves', async () => {
  const server = await fixture.serve({ maxConnections: 1 });
  const first = await open(server);
  expect(await exchange(server, 'PING\r\n')).toBe('-ERR max number of clients reached\r\n');
  first.send('QUIT\r\n');
  expect(await first.closed).toBe('+OK\r\n');
  await eventually(async () => expect(await info(server, 'rejected_connections')).toBeGreaterThan(0));
});

const VALUE = 'v'.repeat(50_000);
const ROUNDS = 1500;

async function askWithoutReading(server) {
  await fixture.store.set('large', VALUE);
  const wire = await open(server);
  wire.socket.pause();
  wire.send('GET large\r\nINCR n\r\n'.repeat(ROUNDS));
  return wire;
}

test('a client that stops reading is made to wait, and gets everything when it reads again', async () => {
  const server = await fixture.serve({ maxOutputBytes: 100_000, outputTimeoutMs: 60_000 });
  const wire = await askWithoutReading(server);
  await eventually(async () => expect(await info(server, 'clients_at_output_limit')).toBe(1));
  expect(Number(await fixture.store.get('n'))).toBeLessThan(ROUNDS);
  wire.socket.resume().end();
  const expected = Array.from({ length: ROUNDS }, (_, i) => `$${VALUE.length}\r\n${VALUE}\r\n:${i + 1}\r\n`).join('');
  expect((await wire.closed) === expected).toBe(true);
  expect(await info(server, 'clients_at_output_limit')).toBe(0);
});

test('a client that never reads is dropped', async () => {
  const server = await fixture.serve({ maxOutputBytes: 100_000, outputTimeoutMs: 200 });
  await askWithoutReading(server);
  await eventually(async () => expect(await info(server, 'client_output_buffer_limit_disconnections')).toBe(1));
  await eventually(async () => expect(await info(server, 'clients_at_output_limit')).toBe(0));
  expect(Number(await fixture.store.get('n'))).toBeLessThan(ROUNDS);
});

test.each([
  ['at the output limit', ''],
  ['after QUIT', 'QUIT\r\n'],
])('a client that sends PING and never reads is dropped %s', async (_, last) => {
  const server = await fixture.serve({ outputTimeoutMs: 200, ...(!last && { maxOutputBytes: 100_000 }) });
  await fixture.store.set('large', VALUE);
  const wire = await open(server);
  wire.socket.pause();
  wire.send('GET large\r\n'.repeat(400) + last);
  const pings = setInterval(() => wire.send('PING\r\n'), 20);
  onTestFinished(() => clearInterval(pings));
  await eventually(async () => expect(await info(server, 'client_output_buffer_limit_disconnections')).toBe(1));
});

// In one timeout it reads 600 KB: less than the third of a send buffer after which Linux wakes a writer.
test.each(['TCP', 'a Unix socket'])('a client that reads slowly and steadily over %s is kept', async (kind) => {
  const place = kind === 'TCP' ? {} : { path: join(temporaryFolder(), 'cache.sock') };
  const server = await fixture.serve({ maxOutputBytes: 100_000, outputTimeoutMs: 1000, ...place });
  const value = 'v'.repeat(12_000_000);
  await fixture.store.set('large', value);
  const wire = await open(server);
  wire.socket.pause();
  wire.send('GET large\r\n');
  for (const startMs = performance.now(); performance.now() - startMs < 3000; await sleep(10)) {
    if (wire.received.length < 600 * (performance.now() - startMs)) wire.socket.read();
  }
  expect(await info(server, 'clients_at_output_limit')).toBe(1);
  wire.socket.resume().end();
  expect((await wire.closed) === `$${value.length}\r\n${value}\r\n`).toBe(true);
});
