/**
 * Asking a host about itself. Whoever connects to its lock gets one line of JSON, a `HostStatus`. The line "stop" then
 * ends the host, which answers with a `Verdict` once it has saved. Releases meet here, so fields are only ever added.
 */
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { clearTimeout, setTimeout } from 'node:timers';
import type { Address } from './address.js';
import { dialHolder } from './lock.js';
import type { HostOptions } from './options.js';

/** A host that says nothing for this many seconds is taken to be stuck. */
export const SILENT_SECONDS = 10;
export const STOP = 'stop';

export interface HostStatus {
  name: string;
  pid: number;
  state: 'starting' | 'serving' | 'stopping';
  socket: string;
  log: string;
  clients: number;
  keys: number;
  usedBytes: number;
  maxBytes: number;
  options: HostOptions;
  /** Why the latest save failed, if it did. */
  saveFailure?: string;
}

/** How a start or a stop went. */
export interface Verdict {
  failure?: { name: string; message: string; code?: string };
}

/** Gives a function for the stream's next line of JSON, which is undefined after the last. */
export function jsonLines(input: Readable): <T>() => Promise<T | undefined> {
  const reader = createInterface({ input });
  input.once('close', () => reader.close());
  const lines = reader[Symbol.asyncIterator]();
  return async () => {
    const line = await lines.next().catch(() => undefined);
    return line && !line.done ? JSON.parse(line.value) : undefined;
  };
}

export function silenceError({ log }: Address): Error {
  return Object.assign(new Error(`the host does not answer; its name and process id are in its log, ${log}`), {
    code: 'ETIMEDOUT',
  });
}

/** Settles as `answer` does, or rejects after a silence. It counts ticks, so a block of this thread counts as one. */
export async function unlessSilent<T>(answer: Promise<T>, address: Address): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const silence = new Promise<never>((_, reject) => {
    let ticks = 0;
    timer = setTimeout(() => (++ticks < SILENT_SECONDS ? timer?.refresh() : reject(silenceError(address))), 1000);
  });
  try {
    return await Promise.race([answer, silence]);
  } finally {
    clearTimeout(timer);
  }
}

async function visit<T>(
  address: Address,
  then: (status: HostStatus, socket: Socket, next: () => Promise<Verdict | undefined>) => T | Promise<T>,
): Promise<T | undefined> {
  const socket = await dialHolder(address.hostLock);
  if (socket === undefined) return undefined;
  if (socket === 'busy') throw silenceError(address);
  try {
    const next = jsonLines(socket);
    const status = await unlessSilent(next<HostStatus>(), address);
    return status && (await then(status, socket, next));
  } finally {
    socket.destroy();
  }
}

/** Undefined if there is no host. Asking does not make one a client. */
export const statusAt = (address: Address): Promise<HostStatus | undefined> => visit(address, (status) => status);

/** Ends a host, and gives its last status. Undefined if there was none. Rejects if it could not save. */
export function stopHostAt(address: Address): Promise<HostStatus | undefined> {
  return visit(address, async (status, socket, next) => {
    socket.write(`${STOP}\n`);
    const verdict = await next();
    if (!verdict) throw new Error(`the host died before it had stopped; its log is ${address.log}`);
    if (verdict.failure) throw new Error(`the host has ended, but failed: ${verdict.failure.message}`);
    // The connection closes with the process.
    await next();
    return status;
  });
}
