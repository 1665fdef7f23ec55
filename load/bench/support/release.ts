// An earlier release as a peer, built from git's history with the tools that are installed now.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { Figures } from '../harness/row.js';

export const RELEASE = '87248c3';

const ROOT = fileURLToPath(new URL('../../../..', import.meta.url));
const RELEASES = join(ROOT, 'build', 'releases');
const FOLDER = join(RELEASES, RELEASE);
const SOURCES = ['package.json', 'tsconfig.json', 'src', 'workers', 'scripts', 'load'];

/** What to import in place of `'shardict'`, once `buildRelease` has run. */
export const RELEASE_URL = pathToFileURL(join(FOLDER, 'dist', 'index.js')).href;

/** A row's `prepare`: builds the release unless that was done before. A build that fails leaves nothing. */
export async function buildRelease(): Promise<Figures> {
  if (existsSync(FOLDER)) return {};
  mkdirSync(RELEASES, { recursive: true });
  const cwd = mkdtempSync(`${FOLDER}-`);
  try {
    const archive = join(cwd, 'sources.tar');
    execFileSync('git', ['archive', '--output', archive, RELEASE, ...SOURCES], { cwd: ROOT, stdio: 'pipe' });
    execFileSync('tar', ['-xf', archive], { cwd });
    symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'), 'junction');
    execFileSync(process.execPath, ['scripts/build.mjs'], { cwd });
    renameSync(cwd, FOLDER);
    return {};
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
