// A bare socket, for tests that care about the exact bytes. Text is Latin-1, a character for each byte.
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createStore } from 'shardict';
import { serve } from 'shardict/server';
import { afterAll, afterEach, beforeAll, beforeEach, onTestFinished } from 'vitest';

export const encode = (words) =>
  `*${words.length}\r\n${words.map((word) => `$${String(word).length}\r\n${word}\r\n`).join('')}`;

/** Gives the test file a three-shard `store`, emptied before each test, and `serve(options)` for one test. */
export function useStore() {
  const fixture = {
    async serve(options = {}) {
      const server = await serve(fixture.store, options.path ? options : { port: 0, ...options });
      onTestFinished(() => server.close());
      return server;
    },
  };
  beforeAll(async () => {
    fixture.store = await createStore({ shards: 3, maxMemory: '192mb' });
  });
  beforeEach(async () => {
    await fixture.store.flushall();
  });
  afterEach(async () => {
    await fixture.store.debug('validate');
  });
  afterAll(() => fixture.store?.close());
  return fixture;
}

/** Connects until the end of the test. `closed` resolves to all that was received. */
export async function open({ port, path }) {
  const socket = connect(path ? { path } : { host: '127.0.0.1', port }).setEncoding('latin1');
  onTestFinished(() => socket.destroy());
  await once(socket, 'connect');
  const wire = { socket, received: '', send: (text) => socket.write(text, 'latin1') };
  socket.on('error', () => {});
  socket.on('data', (text) => {
    wire.received += text;
  });
  wire.closed = new Promise((resolve) => socket.on('close', () => resolve(wire.received)));
  return wire;
}

/** Sends `text` in one piece, closes the sending side, and resolves to all that comes back. */
export async function exchange(server, text) {
  const wire = await open(server);
  wire.socket.end(text, 'latin1');
  return wire.closed;
}

/** One number from INFO. */
export async function info(server, name) {
  return Number(new RegExp(`^${name}:(.*)\r$`, 'm').exec(await exchange(server, 'INFO\r\n'))[1]);
}

/** An empty folder that lasts until the end of the test. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'shardict-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/**
 * Like `open`, in a protocol and with the client's `id`. `ask` sends lines and then a PING, and resolves to all that came
 * since the last `ask`, up to that PING's reply.
 */
export async function openClient(server, protocol = 3) {
  const wire = await open(server);
  const pong = /(\*2\r\n\$4\r\npong\r\n)?\$5\r\n~end~\r\n/;
  wire.ask = async (...lines) => {
    wire.send([...lines, 'PING ~end~', ''].join('\r\n'));
    while (!pong.test(wire.received)) await once(wire.socket, 'data');
    const { index, 0: match } = pong.exec(wire.received);
    const before = wire.received.slice(0, index);
    wire.received = wire.received.slice(index + match.length);
    return before;
  };
  wire.id = /:(\d+)\r\n$/.exec(await wire.ask(`HELLO ${protocol}`, 'CLIENT ID'))[1];
  return wire;
}
