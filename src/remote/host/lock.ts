/**
 * A lock among processes, which the death of its holder frees. Node has no `flock`, and a process id can be reused.
 *
 * The lock is a folder with one listening socket in it, whose name is never used twice. A taker prepares such a folder
 * aside and renames it into place, which the system allows only onto nothing or onto an empty folder. The socket was
 * listening before it could be seen, so one that refuses has lost its process for good, and anyone may remove it. A
 * late remover finds its name gone, and cannot harm the next holder's. On Windows a named pipe is all of this by itself.
 */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync } from 'node:fs';
import { connect, createServer, type NetConnectOpts, type Socket } from 'node:net';
import { dirname, join } from 'node:path';
import { IS_WINDOWS } from './address.js';

export interface Lock {
  /** Its socket. */
  readonly path: string;
  /** False if someone has deleted it. */
  isHeld(): boolean;
  release(): void;
}

/** Why there is no connection: nothing is there, its process is dead, or it takes no more for now. */
export type Absence = 'absent' | 'dead' | 'busy';

const ABSENCES: Record<string, Absence> = {
  ENOENT: 'absent',
  ECONNREFUSED: 'dead',
  EAGAIN: 'busy',
  ECONNRESET: 'dead',
};

const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? '';

/** Connects to a local socket. Its later errors show only as its 'close'. */
export async function dial(path: string, options?: Partial<NetConnectOpts>): Promise<Socket | Absence> {
  const socket = connect({ ...options, path } as NetConnectOpts).on('error', () => {});
  try {
    await once(socket, 'connect');
    return socket;
  } catch (error) {
    if (Object.hasOwn(ABSENCES, codeOf(error))) return ABSENCES[codeOf(error)];
    throw error;
  }
}

function socketsIn(lock: string): string[] {
  try {
    return readdirSync(lock).map((name) => join(lock, name));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return [];
    throw error;
  }
}

/** A connection to the lock's holder. What a dead one left is cleared away. */
export async function dialHolder(lock: string): Promise<Socket | 'busy' | undefined> {
  for (const path of IS_WINDOWS ? [lock] : socketsIn(lock)) {
    const found = await dial(path);
    if (found === 'dead') rmSync(path, { force: true });
    else if (found !== 'absent') return found;
  }
  return undefined;
}

/** Takes the lock, unless a live process has it. `onVisit` gets whoever calls `dialHolder`. */
export async function takeLock(lock: string, onVisit: (socket: Socket) => void): Promise<Lock | undefined> {
  const holder = await dialHolder(lock);
  if (typeof holder === 'object') holder.destroy();
  if (holder) return undefined;
  const name = randomBytes(6).toString('hex');
  const aside = join(dirname(lock), `${name}.new`);
  const listener = createServer((socket) => onVisit(socket.on('error', () => {}))).unref();
  try {
    if (!IS_WINDOWS) mkdirSync(aside, 0o700);
    // Without `exclusive`, a cluster's primary would listen in its worker's place.
    await once(listener.listen({ path: IS_WINDOWS ? lock : join(aside, name), exclusive: true }), 'listening');
    if (!IS_WINDOWS) renameSync(aside, lock);
  } catch (error) {
    listener.close();
    if (!IS_WINDOWS) rmSync(aside, { recursive: true, force: true });
    if (['ENOTEMPTY', 'EEXIST', 'EADDRINUSE'].includes(codeOf(error))) return undefined;
    throw error;
  }
  listener.on('error', () => {});
  const path = IS_WINDOWS ? lock : join(lock, name);
  return {
    path,
    isHeld: () => IS_WINDOWS || existsSync(path),
    release() {
      listener.close();
      if (IS_WINDOWS) return;
      try {
        rmSync(path);
        rmdirSync(lock);
      } catch {
        // The folder is gone, or is the next holder's already.
      }
    },
  };
}
