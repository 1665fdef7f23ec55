import type { Command } from '../commands/command.js';
import { keyIndexes } from '../commands/key-positions.js';
import type { Request } from '../commands/request.js';
import { copyBytes } from '../memory/bytes.js';

const NAMES: string[][] = [];

/** A checked command with a private copy of its arguments, which start after its name. */
export interface Call {
  readonly command: Command;
  readonly args: Buffer[];
}

/** Copies a request, so that it can be reused. */
export function callOf(command: Command, request: Request): Call {
  const bytes = Buffer.allocUnsafe(request.end);
  copyBytes(request.bytes, 0, bytes, 0, request.end);
  const args = new Array<Buffer>(request.count);
  for (let i = 0; i < args.length; i++) {
    args[i] = bytes.subarray(request.start(i), request.start(i) + request.length(i));
  }
  return { command, args };
}

/** The arguments that are keys. */
export function keysOf({ command, args }: Call): Buffer[] {
  return keyIndexes(command.keys, args.length).map((index) => args[index]);
}

/** The call as Redis's words. The name is in capitals, for which ioredis reshapes neither arguments nor reply. */
export function wordsOf({ command, args }: Call): [name: string, args: (string | Buffer)[]] {
  NAMES[command.id] ??= command.name.toUpperCase().split('|');
  const [name, subcommand] = NAMES[command.id];
  return [name, subcommand === undefined ? args : [subcommand, ...args]];
}
