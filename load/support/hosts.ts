// A socket folder for one test or benchmark, which takes its hosts with it.
import { mkdtempSync, readdirSync, readlinkSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

function logsInto(pid: string, folder: string): boolean {
  try {
    return readlinkSync(`/proc/${pid}/fd/1`).startsWith(`${folder}/`);
  } catch {
    return false;
  }
}

/** The ids of the processes whose output goes into a folder. It asks Linux, not the hosts; elsewhere it finds none. */
export function hostsIn(folder: string): number[] {
  if (process.platform !== 'linux') return [];
  return readdirSync('/proc').flatMap((pid) => (/^\d+$/.test(pid) && logsInto(pid, folder) ? Number(pid) : []));
}

/** Makes a folder and points SHARDICT_DIR at it. Call `remove` once its clients are gone, or they start another host. */
export function makeFolder(): { folder: string; remove(): Promise<void> } {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'shardict-')));
  const before = process.env.SHARDICT_DIR;
  process.env.SHARDICT_DIR = folder;
  async function remove(): Promise<void> {
    if (before === undefined) delete process.env.SHARDICT_DIR;
    else process.env.SHARDICT_DIR = before;
    for (let hosts = hostsIn(folder); hosts.length > 0; hosts = hostsIn(folder)) {
      for (const pid of hosts) {
        try {
          process.kill(pid, 'SIGKILL');
        } catch {
          // It has just ended.
        }
      }
      await sleep(10);
    }
    // A host that was not found ends by itself when its socket is gone.
    rmSync(folder, { recursive: true, force: true });
  }
  return { folder, remove };
}
