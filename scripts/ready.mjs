// Installs and builds whatever is missing or out of date, so that every npm script works on a fresh clone.
import { execSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const modifiedMs = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const newestMs = (folder) =>
  Math.max(
    modifiedMs(folder),
    ...readdirSync(folder, { recursive: true }).map((name) => modifiedMs(join(folder, name))),
  );

if (modifiedMs('node_modules/.package-lock.json') === 0) {
  execSync('npm ci --include=dev --ignore-scripts', { stdio: 'inherit' });
}
if (modifiedMs('build/stamp') < Math.max(...['src', 'workers', 'load', 'scripts'].map(newestMs))) {
  await import('./build.mjs');
}
