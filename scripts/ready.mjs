// Installs and builds whatever is missing or out of date, so that every npm script works on a fresh clone.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const modifiedMs = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const newestMs = (folder) =>
  Math.max(
    modifiedMs(folder),
    ...readdirSync(folder, { recursive: true }).map((name) => modifiedMs(join(folder, name))),
  );

const { devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const needed = ['.package-lock.json', ...Object.keys(devDependencies)];
if (!needed.every((name) => existsSync(join('node_modules', name)))) {
  console.error('Installing the packages for development, which takes a while');
  execSync('npm ci --include=dev --ignore-scripts', { stdio: 'inherit' });
}
if (modifiedMs('build/stamp') < Math.max(...['src', 'workers', 'load', 'scripts'].map(newestMs))) {
  await import('./build.mjs');
}
