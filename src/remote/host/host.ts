// The process behind `share`: one store on one socket, for as long as it has clients.
import { existsSync, utimes, writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { clearTimeout, setInterval, setTimeout } from 'node:timers';
import { MAX_VALUE_BYTES } from '../../commands/limits.js';
import { commandNamed } from '../../commands/table.js';
import { MAX_SCRATCH_BYTES } from '../../memory/scratch.js';
import { printable } from '../../report/terminal.js';
import { serveWatched } from '../../server/serve.js';
import { createStore, type Store } from '../../store/store.js';
import { type Address, IS_WINDOWS } from './address.js';
import { type HostStatus, STOP, type Verdict } from './desk.js';
import { type Lock, takeLock } from './lock.js';
import { DEFAULT_LINGER_MS, type HostOptions } from './options.js';

/** What a host is started with. */
export interface Orders {
  readonly name: string;
  readonly address: Address;
  readonly options: HostOptions;
}

/** However short `lingerMs` is, the process that started the host gets this long to connect. */
const FIRST_CLIENT_MS = 5000;
const LOOK_MS = 1000;
/** Only the same user gets here, so a client may do all that it could with a store of its own. */
const TRUSTING = {
  enableDebugCommand: true,
  maxArguments: MAX_SCRATCH_BYTES / 8,
  maxBulkBytes: MAX_VALUE_BYTES,
  maxRequestBytes: MAX_SCRATCH_BYTES,
};
const LIFETIME = commandNamed('lifetime');
const OWN_COMMANDS = [{ name: LIFETIME.name, arity: LIFETIME.arity, stored: LIFETIME }];

function log(text: string): void {
  try {
    writeSync(1, `${new Date().toISOString()} [${process.pid}] ${printable(text)}\n`);
  } catch {
    // A full disk costs the line, and nothing else.
  }
}

/** Cleaners of temporary folders go by age. */
function touch(path: string): void {
  const now = new Date();
  utimes(path, now, now, () => {});
}

function verdictOn(error: unknown): Verdict {
  const { name, message, code } = error as NodeJS.ErrnoException;
  return { failure: { name, message, code } };
}

class Host {
  private state: HostStatus['state'] = 'starting';
  private store: Store | undefined = undefined;
  private clients = 0;
  private saveFailure: string | undefined = undefined;
  private idle: NodeJS.Timeout | undefined = undefined;
  private readonly lingerMs: number;
  private readonly stoppers = new Set<Socket>();
  private stop!: (reason: string) => void;
  private readonly stopped = new Promise<string>((resolve) => {
    this.stop = resolve;
  });

  constructor(private readonly orders: Orders) {
    this.lingerMs = (orders.options.lingerMs as number | undefined) ?? DEFAULT_LINGER_MS;
  }

  /** Calls `report` once: when it serves, or cannot, or finds that another host is there. */
  async run(report: (verdict: Verdict) => void): Promise<Verdict> {
    let lock: Lock | undefined;
    let verdict: Verdict = {};
    try {
      lock = await takeLock(this.orders.address.hostLock, (socket) => this.receive(socket));
      if (lock) await this.serve(lock, () => report({}));
    } catch (error) {
      log(`Failed: ${(error as Error).message}`);
      verdict = verdictOn(error);
    }
    lock?.release();
    if (this.state === 'starting') report(verdict);
    const line = `${JSON.stringify(verdict)}\n`;
    await Promise.all([...this.stoppers].map((socket) => new Promise((resolve) => socket.write(line, resolve))));
    return verdict;
  }

  private async serve(lock: Lock, onServing: () => void): Promise<void> {
    const { name, address, options } = this.orders;
    const { lingerMs: _, ...storeOptions } = options;
    for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => this.stop(signal));
    setInterval(() => this.look(lock), LOOK_MS);
    const store = await createStore(storeOptions);
    this.store = store;
    store.on('snapshotError', ({ message }) => {
      this.saveFailure = message;
      log(`A background save failed: ${message}`);
    });
    store.on('restart', ({ shard, emptied }) => log(`Shard ${shard} restarted ${emptied ? 'empty' : 'with its keys'}`));
    const settings = { ...TRUSTING, path: address.socket };
    const server = await serveWatched(store, settings, (count) => this.count(count), OWN_COMMANDS);
    this.state = 'serving';
    this.linger(Math.max(this.lingerMs, FIRST_CLIENT_MS));
    log(`Serving ${JSON.stringify(name.slice(0, 200))} on ${address.socket}`);
    onServing();

    log(`Stopping: ${await this.stopped}`);
    this.state = 'stopping';
    // Closing a listener deletes its path, which may be a successor's by now. So may the snapshot, if there is one.
    if (!lock.isHeld() && existsSync(address.hostLock)) return;
    await server.close();
    await store.close();
    if (options.snapshotFile) log(`Saved ${options.snapshotFile}`);
  }

  private count(clients: number): void {
    this.clients = clients;
    clearTimeout(this.idle);
    if (clients === 0) this.linger(this.lingerMs);
  }

  private linger(ms: number): void {
    this.idle = setTimeout(() => this.stop(`no client for ${ms} ms`), ms);
  }

  /** A host that newcomers cannot find must end, or there would be two caches of one name. */
  private look(lock: Lock): void {
    if (this.state !== 'serving' || IS_WINDOWS) return;
    const { socket, log } = this.orders.address;
    if (!lock.isHeld() || !existsSync(socket)) this.stop('its socket or lock was deleted');
    else for (const path of [socket, lock.path, log]) touch(path);
  }

  private receive(socket: Socket): void {
    const { name, address, options } = this.orders;
    const { keys = 0, usedBytes = 0, maxBytes = 0, snapshot } = this.store?.stats() ?? {};
    const { state, clients } = this;
    const places = { socket: address.socket, log: address.log };
    const status: HostStatus = {
      name,
      pid: process.pid,
      state,
      ...places,
      clients,
      keys,
      usedBytes,
      maxBytes,
      options,
    };
    if (snapshot?.lastSaveOk === false) status.saveFailure = this.saveFailure ?? 'the cause went to its caller';
    socket.write(`${JSON.stringify(status)}\n`);
    socket.once('data', (line) => {
      if (line.toString().trim() !== STOP) return;
      this.stoppers.add(socket);
      this.stop('asked to');
    });
  }
}

/** Runs a host to its end, and gives the exit code. */
export async function runHost(orders: Orders, report: (verdict: Verdict) => void): Promise<number> {
  return (await new Host(orders).run(report)).failure ? 1 : 0;
}
