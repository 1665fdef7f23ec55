import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { parseCheck, SOAK } from './mutant.js';

const NOT_COPIED = new Set(['.git', 'node_modules', 'build', 'dist']);
const SOAK_SECONDS = 20;
/** A fault may make a check spin for ever, where no timer of its own can fire. */
const HUNG_MS = 150_000;

function argumentsOf(check: string): string[] {
  const { file, words } = parseCheck(check);
  if (file === SOAK) {
    return ['build/load/soak/main.js', '--seconds', String(SOAK_SECONDS), ...(words ? ['--trial', words] : [])];
  }
  const pattern = words.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
  return [
    'node_modules/vitest/vitest.mjs',
    'run',
    '--maxWorkers=1',
    '--bail=1',
    file,
    ...(words ? ['-t', pattern] : []),
  ];
}

/** The line of a failed check's output that says most: the failed test, or else the first error. */
function reasonIn(output: string): string {
  const text = stripVTControlCharacters(output);
  const reason = /^ FAIL .*? > (.*)/m.exec(text)?.[1] ?? /^\w*Error: (.*)/m.exec(text)?.[1];
  return (reason ?? text.trim().split('\n').at(-1) ?? '').slice(0, 120);
}

/** A built copy of the project in a temporary folder, with some files replaced. It shares only `node_modules`. */
export class Copy {
  private readonly folder = mkdtempSync(join(tmpdir(), 'shardict-mutant-'));
  private runningPid: number | undefined;

  constructor(root: string, replaced = new Map<string, string>()) {
    process.on('exit', this.remove);
    for (const name of readdirSync(root).filter((entry) => !NOT_COPIED.has(entry))) {
      cpSync(join(root, name), join(this.folder, name), { recursive: true });
    }
    symlinkSync(realpathSync(join(root, 'node_modules')), join(this.folder, 'node_modules'));
    for (const [file, text] of replaced) writeFileSync(join(this.folder, file), text);
    execFileSync(process.execPath, ['scripts/build.mjs'], { cwd: this.folder, stdio: 'pipe' });
  }

  /** Names in the copy that mean nothing. A fault with one crashes, which any check would take for catching it. */
  unknownNames(): string[] {
    const options = { cwd: this.folder, encoding: 'utf8' } as const;
    const { stdout, error } = spawnSync('node_modules/.bin/tsc', ['--noEmit', '--pretty', 'false'], options);
    if (error) throw error;
    return stdout.match(/^.*error TS(?:2304|2339|2551|2552):.*/gm) ?? [];
  }

  /** Why the check failed, or undefined if it passed. */
  async failureOf(check: string): Promise<string | undefined> {
    // In a process group of its own, so that a test's stuck children end with it.
    const child = spawn(process.execPath, argumentsOf(check), { cwd: this.folder, detached: true });
    this.runningPid = child.pid;
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
    child.once('exit', () => this.stopCheck());
    const hung = setTimeout(() => this.stopCheck(), HUNG_MS);
    const [status, signal] = await once(child, 'close');
    clearTimeout(hung);
    if (status === 0) return undefined;
    return signal === 'SIGKILL' ? 'it did not end' : reasonIn(output);
  }

  readonly remove = (): void => {
    process.off('exit', this.remove);
    this.stopCheck();
    rmSync(this.folder, { recursive: true, force: true });
  };

  private stopCheck(): void {
    try {
      if (this.runningPid !== undefined) process.kill(-this.runningPid, 'SIGKILL');
    } catch {
      // The whole group has ended already.
    }
    this.runningPid = undefined;
  }
}
