// A TCP relay in front of a test's Redis, which can hold back or cut what Redis sends.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

class Link {
  /** All that the client has sent, as text. */
  sent = '';
  #held;

  constructor(client, server) {
    this.client = client;
    client.on('data', (data) => {
      this.sent += data.toString('latin1');
      server.write(data);
    });
    server.on('data', (data) => (this.#held ? this.#held.push(data) : client.write(data)));
    for (const socket of [client, server]) {
      socket.setNoDelay().on('error', () => {});
      socket.on('close', () => [client, server].map((end) => end.destroy()));
    }
  }

  /** What Redis has sent since `hold`, as text. */
  get held() {
    return Buffer.concat(this.#held).toString('latin1');
  }

  hold() {
    this.#held = [];
  }

  release() {
    this.client.write(Buffer.concat(this.#held));
    this.#held = undefined;
  }

  cut() {
    this.client.destroy();
  }
}

/** Gives the relay's `url`, and its `links` in the order that they were opened. It ends with the test. */
export async function startRelay({ host, port }) {
  const links = [];
  const relay = createServer((client) => links.push(new Link(client, connect(port, host)))).listen(0, host);
  await once(relay, 'listening');
  onTestFinished(() => {
    relay.close();
    for (const link of links) link.cut();
  });
  return { url: `redis://${host}:${relay.address().port}`, links };
}
