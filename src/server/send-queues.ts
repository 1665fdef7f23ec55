// What the kernel still holds for a TCP client. Only Linux tells, and only Linux needs to: it wakes a writer once a
// third of the send buffer is free, which can be over a megabyte, so a slow reader seems to stand still.
import { readFile } from 'node:fs/promises';
import type { Socket } from 'node:net';

/** A row's local port, remote port and bytes not yet acknowledged, all in hexadecimal. */
const ROW = /^ *\d+: \w+:(\w+) \w+:(\w+) \w+ (\w+):/gm;

type Queues = Map<string, number>;

/** A table lists every socket of the machine, so the connections that ask at about one time share a reading. */
const readings = new Map<string, { atMs: number; queues: Promise<Queues> }>();

async function readQueues(path: string): Promise<Queues> {
  const queues: Queues = new Map();
  for (const [, ...fields] of (await readFile(path, 'latin1').catch(() => '')).matchAll(ROW)) {
    const [local, remote, bytes] = fields.map((field) => Number.parseInt(field, 16));
    queues.set(`${local} ${remote}`, (queues.get(`${local} ${remote}`) ?? 0) + bytes);
  }
  return queues;
}

/** The bytes that the peer had not taken at most `maxAgeMs` ago, or undefined where the system does not say. */
export async function sendQueueOf(socket: Socket, maxAgeMs: number): Promise<number | undefined> {
  const { localPort, remotePort, remoteFamily } = socket;
  if (process.platform !== 'linux' || remotePort === undefined) return undefined;
  const path = remoteFamily === 'IPv6' ? '/proc/net/tcp6' : '/proc/net/tcp';
  let reading = readings.get(path);
  if (reading === undefined || performance.now() - reading.atMs > maxAgeMs) {
    reading = { atMs: performance.now(), queues: readQueues(path) };
    readings.set(path, reading);
  }
  return (await reading.queues).get(`${localPort} ${remotePort}`);
}
