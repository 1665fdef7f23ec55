// Whether the process may, and can, use a file. Asked on the caller's thread: the store's own threads run without
// Node's flags, and so outside its permission model.
import { closeSync, openSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { snapshotError } from './job.js';
import { planReplacement } from './replace-file.js';

const DENIED = 'ERR_ACCESS_DENIED';

export function requireReadGrant(path: string): void {
  if (process.permission?.has('fs.read', path) !== false) return;
  throw snapshotError(DENIED, `cannot load ${path}: start Node with --allow-fs-read=${path}`);
}

/** A save writes a temporary file beside its target, so it needs the folder. */
export function requireWriteGrant(path: string): void {
  const folder = dirname(path);
  if ([path, join(folder, 'shardict.tmp')].every((file) => process.permission?.has('fs.write', file) !== false)) return;
  throw snapshotError(DENIED, `cannot save ${path}: start Node with --allow-fs-write=${join(folder, '*')}`);
}

export function mayUseTemporaryFolder(): boolean {
  const file = join(tmpdir(), 'shardict', 'dump.rdb');
  return ['fs.read', 'fs.write'].every((scope) => process.permission?.has(scope, file) !== false);
}

/**
 * Throws without the grants for a `snapshotFile`. If its folder takes no new file it only warns, since the store is
 * of use all the same, and the folder may be mended before the first save.
 */
export function checkSnapshotFile(path: string): void {
  requireWriteGrant(path);
  requireReadGrant(path);
  let temporary: string;
  try {
    temporary = planReplacement(path).temporary;
  } catch {
    // The start of the store reports this, as a failure.
    return;
  }
  try {
    closeSync(openSync(temporary, 'wx'));
    rmSync(temporary);
  } catch (error) {
    const cause = `no file can be made in ${dirname(temporary)} (${(error as NodeJS.ErrnoException).code})`;
    process.emitWarning(`shardict will not be able to save ${path}: ${cause}`, { code: 'SHARDICT_UNWRITABLE' });
  }
}
