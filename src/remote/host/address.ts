// Where the host of a name is, and who may get there.
import { createHash } from 'node:crypto';
import { lstatSync, mkdirSync, readdirSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join, resolve } from 'node:path';

export const IS_WINDOWS = process.platform === 'win32';
/** With the longest name in it, a lock's, this makes the shortest `sun_path` of the platforms that Node runs on. */
const MAX_FOLDER_BYTES = 63;
const ID_DIGITS = 20;

/** The places of one name. Every release must find the same. */
export interface Address {
  readonly folder: string;
  /** Speaks RESP. */
  readonly socket: string;
  /** Held by the host from before it loads until after it has saved. */
  readonly hostLock: string;
  /** Held by the client that is starting a host. */
  readonly startLock: string;
  readonly log: string;
}

const digest = (text: string): string => createHash('sha256').update(text, 'utf16le').digest('hex').slice(0, ID_DIGITS);

const fits = (folder: string): boolean => IS_WINDOWS || Buffer.byteLength(folder) <= MAX_FOLDER_BYTES;

function unusable(folder: string, cause: string): Error {
  const message = `the socket folder ${folder} ${cause}; SHARDICT_DIR can name another`;
  return Object.assign(new Error(message), { code: 'BAD_FOLDER' });
}

/** This user's folder of sockets, which may not exist yet. */
export function socketFolder(): string {
  const given = process.env.SHARDICT_DIR;
  const own = `shardict-${process.geteuid?.() ?? digest(userInfo().username)}`;
  const folder = given ? resolve(given) : resolve(tmpdir(), own);
  if (fits(folder)) return folder;
  if (given) throw unusable(folder, `is longer than the ${MAX_FOLDER_BYTES} bytes that a socket's path has room for`);
  return join('/tmp', own);
}

/** Whether the folder exists. Throws if anyone else could reach into it, or could have put a socket there. */
export function checkFolder(folder: string): boolean {
  const found = lstatSync(folder, { throwIfNoEntry: false });
  if (!found) return false;
  if (found.isSymbolicLink()) throw unusable(folder, 'is a symbolic link');
  if (!found.isDirectory()) throw unusable(folder, 'is not a folder');
  if (IS_WINDOWS) return true;
  const user = process.geteuid?.();
  if (found.uid !== user) throw unusable(folder, `belongs to user ${found.uid}, and this is user ${user}`);
  if (found.mode & 0o077) {
    throw unusable(folder, `is open to others: its mode is ${(found.mode & 0o777).toString(8)}, and must be 700`);
  }
  return true;
}

/** Makes the folder if it is absent, and checks it. */
export function prepareFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'EEXIST') throw unusable(folder, `cannot be made (${message})`);
  }
  checkFolder(folder);
}

function addressOfId(folder: string, id: string): Address {
  const base = IS_WINDOWS ? `\\\\.\\pipe\\shardict-${digest(folder)}-${id}` : join(folder, id);
  const log = join(folder, `${id}.log`);
  return { folder, socket: `${base}.sock`, hostLock: `${base}.host`, startLock: `${base}.start`, log };
}

/** No part of a name reaches a path, so any name will do. */
export const addressOf = (folder: string, name: string): Address => addressOfId(folder, digest(name));

/** Every address in a checked folder that has had a host. */
export function addressesIn(folder: string): Address[] {
  const ids = readdirSync(folder).flatMap((file) => /^([0-9a-f]+)\.(?:log|host)$/.exec(file)?.[1] ?? []);
  return [...new Set(ids)].map((id) => addressOfId(folder, id));
}
