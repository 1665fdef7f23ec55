// The log of a long-running command. A line that cannot be written is lost, and costs nothing else.
import { createWriteStream } from 'node:fs';
import type { Writable } from 'node:stream';

/** Takes over one of the process's streams, and gives a function that writes a line to it. */
export function openLog(standard: NodeJS.WriteStream & { fd: number }): (line: string) => void {
  // Node writes to a terminal on the calling thread, which a paused terminal would hold for as long as it likes.
  const offThread = standard.isTTY && process.platform !== 'win32';
  const stream: Writable = offThread ? createWriteStream('', { fd: standard.fd, autoClose: false }) : standard;
  // The program's own listener fails a command whose output is its result.
  for (const each of new Set([standard, stream])) each.removeAllListeners('error').on('error', () => {});
  return (line) => stream.write(`${line}\n`);
}
