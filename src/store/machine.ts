import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { posix } from 'node:path';

/** What this process may use. */
export interface Machine {
  /** The cores that Node reports. On Node 20 that ignores a container's quota. */
  readonly cores: number;
  /** The CPU time that the container may use, in cores. Infinity without a quota. */
  readonly quotaCores: number;
  /** The container's limit where there is one, else the machine's memory. */
  readonly memoryBytes: number;
}

function textOf(path: string): string {
  try {
    return readFileSync(path, 'utf8').trim();
  } catch {
    // Not Linux, not this version of cgroups, or not permitted: there is no quota to know of.
    return '';
  }
}

/** One cgroup's own quota. Version 2 writes "max" for none, and version 1 writes -1. */
function quotaIn(folder: string): number {
  const both = textOf(`${folder}/cpu.max`);
  const [quotaUs, periodUs] = both
    ? both.split(' ')
    : [textOf(`${folder}/cpu.cfs_quota_us`), textOf(`${folder}/cpu.cfs_period_us`)];
  const cores = Number(quotaUs) / Number(periodUs);
  return cores > 0 ? cores : Number.POSITIVE_INFINITY;
}

/**
 * The tightest CPU quota of this process's cgroup and those above it. A container may have its own cgroup mounted as
 * the top one, under a path that is then missing, so the top counts too. `root` is put before every path.
 */
export function readQuotaCores(root = ''): number {
  let cores = Number.POSITIVE_INFINITY;
  for (const [, controllers, group] of textOf(`${root}/proc/self/cgroup`).matchAll(/^\d+:([^:\n]*):(\/.*)$/gm)) {
    if (controllers !== '' && !controllers.split(',').includes('cpu')) continue;
    const mount = `${root}/sys/fs/cgroup${controllers === '' ? '' : '/cpu'}`;
    for (let path = posix.normalize(group); ; path = posix.dirname(path)) {
      cores = Math.min(cores, quotaIn(mount + path));
      if (path === '/') break;
    }
  }
  return cores;
}

export function readMachine(): Machine {
  return {
    cores: availableParallelism(),
    quotaCores: readQuotaCores(),
    memoryBytes: Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY),
  };
}
