import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Control, SOLE_CALLER } from '../../src/transport/control.ts';
import { eventually } from '../support/eventually.js';
import { encode, info, openClient, useStore } from './wire.js';

const fixture = useStore();

async function openSubscriber(server, command) {
  const client = await openClient(server, 2);
  await client.ask(command);
  return client;
}

test('a subscriber that stops reading is dropped at the limit, and another gets every message in order', async () => {
  const server = await fixture.serve({ maxOutputBytes: 2 ** 20 });
  const [slow, steady] = [await openSubscriber(server, 'SUBSCRIBE c'), await openSubscriber(server, 'SUBSCRIBE c')];
  const publisher = await openClient(server);
  slow.socket.pause();
  for (let sent = 0, receivers = ':2\r\n'; receivers === ':2\r\n'; sent++) {
    expect(sent, 'the slow subscriber is still there').toBeLessThan(500);
    const message = String(sent).padEnd(200_000, '.');
    receivers = await publisher.ask(encode(['PUBLISH', 'c', message]));
    expect((await steady.ask()) === encode(['message', 'c', message])).toBe(true);
  }
  expect(await info(server, 'client_output_buffer_limit_disconnections')).toBe(1);
  slow.socket.resume();
  await slow.closed;
});

test('a message comes after the writes that were sent before it', async () => {
  const server = await fixture.serve();
  const [subscriber, publisher] = [await openSubscriber(server, 'SUBSCRIBE c'), await openClient(server)];
  const value = 'x'.repeat(500_000);
  for (let round = 0; round < 10; round++) {
    const found = new Promise((resolve) => subscriber.socket.once('data', () => resolve(fixture.store.stats().keys)));
    await publisher.ask(encode(['SET', round, value]), 'PUBLISH c written');
    expect(await found).toBe(round + 1);
  }
});

test('subscriptions past the limit are refused as a whole, and those of a closed client are forgotten', async () => {
  const server = await fixture.serve();
  const client = await openSubscriber(server, 'PSUBSCRIBE p*');
  const names = Array.from({ length: 130_000 }, (_, index) => index);
  expect(await client.ask(encode(['SUBSCRIBE', ...names]))).toMatch(/^-ERR too many subscriptions.*\r\n$/);
  await client.ask('SUBSCRIBE c');
  const counts = () => Promise.all(['clients', 'channels', 'patterns'].map((name) => info(server, `pubsub_${name}`)));
  expect(await counts()).toEqual([1, 1, 1]);
  client.socket.destroy();
  await eventually(async () => expect(await counts()).toEqual([0, 0, 0]));
});

test('a pattern that takes too long to match costs its subscriber the connection, and nobody else anything', async () => {
  const server = await fixture.serve();
  const costly = await openSubscriber(server, `PSUBSCRIBE *${'a'.repeat(10_000)}b`);
  const [plain, publisher] = [await openSubscriber(server, 'PSUBSCRIBE a*'), await openClient(server)];
  expect(await publisher.ask(`PUBLISH ${'a'.repeat(30_000)} hello`)).toBe(':1\r\n');
  expect(await plain.ask()).toContain('hello');
  await costly.closed;
});

test('a client that goes while its transaction waits for a shard leaves no subscription', async () => {
  const server = await fixture.serve();
  const [client, other] = [await openClient(server), await openClient(server)];
  const control = new Control(fixture.store.handle().buffers);
  const serveOnly = (token) => {
    Atomics.store(control.words, SOLE_CALLER, token);
    control.summonShards();
  };
  serveOnly(control.newToken());
  try {
    // A value this long is never borrowed.
    client.send(`MULTI\r\n${encode(['SET', 'k', 'v'.repeat(40_000)])}SUBSCRIBE c\r\nEXEC\r\n`);
    await sleep(50);
    client.socket.resetAndDestroy();
    await eventually(async () => expect(await other.ask(`CLIENT TRACKING ON REDIRECT ${client.id}`)).toMatch(/^-ERR/));
  } finally {
    serveOnly(0);
  }
  await eventually(async () => expect(await other.ask('STRLEN k')).toBe(':40000\r\n'));
  expect(await other.ask('PUBSUB CHANNELS')).toBe('*0\r\n');
});
