// Public traces of real caches. They are not part of the project, and are read from a folder beside it.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';

const FOLDER = process.env.SHARDICT_TRACES ?? fileURLToPath(new URL('../../../../../shared/traces', import.meta.url));
const HEADISSUE = 'headissue GmbH and Jens Wilke, CC BY 4.0';

/** Who published each trace. */
export const CREDITS: Record<string, string> = {
  web07: HEADISSUE,
  web12: HEADISSUE,
  'orm-busy': HEADISSUE,
  'orm-night': HEADISSUE,
  'cloudphysics-w106': 'CloudPhysics',
  'arc-p3': 'Megiddo and Modha',
  'lirs-gli': 'the authors of LIRS',
};

const fileOf = (name: string): string => join(FOLDER, `${name}.txt.gz`);

/** Says which of these traces are missing, if any is. */
export function whyAbsent(names: string[]): string | undefined {
  const missing = names.filter((name) => !existsSync(fileOf(name)));
  if (missing.length === 0) return undefined;
  return `${FOLDER} lacks ${missing.map((name) => `${name}.txt.gz`).join(', ')}; SHARDICT_TRACES names another folder`;
}

/** A trace is gzipped text with one key number on each line. */
export function readRecorded(name: string): Uint32Array {
  const lines = gunzipSync(readFileSync(fileOf(name)))
    .toString()
    .trimEnd()
    .split('\n');
  return Uint32Array.from(lines, (line, index) => {
    if (!/^\s*\d{1,7}\s*$/.test(line)) throw new Error(`Line ${index + 1} of ${fileOf(name)} is not a key number`);
    return Number(line);
  });
}
