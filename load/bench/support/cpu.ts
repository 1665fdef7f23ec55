// CPU time by thread, and pinning threads to cores. Both need Linux.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';

/** CPU time used by all threads of this process. */
export function processCpuUs(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}

/** CPU time by thread id; the main thread's id is the process's. Empty where the system does not tell. */
export function threadCpuUs(): Map<number, number> {
  const times = new Map<number, number>();
  if (!existsSync('/proc/self/schedstat')) return times;
  for (const id of readdirSync('/proc/self/task')) {
    try {
      times.set(Number(id), Number.parseInt(readFileSync(`/proc/self/task/${id}/schedstat`, 'utf8'), 10) / 1000);
    } catch {
      // The thread ended after the listing.
    }
  }
  return times;
}

/** The numbers of the first `count` cores that this process may use. */
export function firstCores(count: number): number[] {
  if (process.platform !== 'linux') throw new Error('choosing cores needs Linux and taskset');
  const ranges = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '0';
  const allowed = ranges.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
  });
  if (count > allowed.length) throw new Error('too few cores for this row');
  return allowed.slice(0, count);
}

/** Keeps the main thread on one core and all other threads on another, or the same. Cores count among those allowed. */
export function pinThreads(mainCore: number, otherCore: number): void {
  const allowed = firstCores(Math.max(mainCore, otherCore) + 1);
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', `${allowed[otherCore]}`, `${process.pid}`]);
  execFileSync('taskset', ['--cpu-list', '--pid', `${allowed[mainCore]}`, `${process.pid}`]);
}
