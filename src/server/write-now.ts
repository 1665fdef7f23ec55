import { writeSync } from 'node:fs';
import type { Socket } from 'node:net';

/**
 * Gives the system what it will take at once, and returns how many bytes that was. The rest is for `socket.write`,
 * which also meets any error again and reports it. For a short message, a stream's bookkeeping and its callback cost
 * more than the command does. Windows has no descriptor to write to.
 */
export function writeNow(socket: Socket, bytes: Uint8Array, start: number, end: number): number {
  const descriptor = (socket as { _handle?: { fd?: number } | null })._handle?.fd ?? -1;
  if (descriptor < 0 || !socket.writable || socket.writableLength > 0) return 0;
  try {
    return writeSync(descriptor, bytes, start, end - start);
  } catch {
    return 0;
  }
}
