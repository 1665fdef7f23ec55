import {
  closeSync,
  fchmodSync,
  fsyncSync,
  lstatSync,
  openSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';

/** A file to replace, and the temporary file beside it. Whoever outlives the writer removes that one. */
export interface Replacement {
  readonly target: string;
  readonly temporary: string;
  /** The permissions of the file being replaced, if there is one. */
  readonly mode: number | undefined;
}

/** Chooses where to write for `path`, following links. Throws if its folder is missing or it is no regular file. */
export function planReplacement(path: string): Replacement {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) throw Object.assign(new Error('it is not a regular file'), { code: 'EINVAL' });
  const folder = realpathSync(dirname(path));
  if (lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) {
    return planReplacement(resolve(folder, readlinkSync(path)));
  }
  const temporary = join(folder, `shardict-${process.pid}-${Math.random().toString(36).slice(2)}.tmp`);
  return { target: path, temporary, mode: existing && existing.mode & 0o777 };
}

/**
 * Lets `write` fill the temporary file, syncs it, and renames it over the target. Whenever this stops, by an error or
 * a crash, the target is the whole old file or the whole new one. `beforeRename` is the last chance to throw.
 */
export function replaceFile<T>(plan: Replacement, write: (descriptor: number) => T, beforeRename: () => void): T {
  const descriptor = openSync(plan.temporary, 'wx', plan.mode);
  let result: T;
  try {
    try {
      if (plan.mode !== undefined) fchmodSync(descriptor, plan.mode);
      result = write(descriptor);
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
    beforeRename();
    renameSync(plan.temporary, plan.target);
  } catch (error) {
    rmSync(plan.temporary, { force: true });
    throw error;
  }
  syncFolder(dirname(plan.temporary));
  return result;
}

/** Makes the rename itself durable. Windows and some network file systems cannot sync a folder. */
function syncFolder(folder: string): void {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(folder, 'r');
    fsyncSync(descriptor);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EIO') throw error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
