import {
  asBufferObject,
  asBuffers,
  asExactBuffers,
  asExactText,
  asText,
  asTextObject,
  type Decoder,
} from '../caller/decode.js';
import type { Command } from '../commands/command.js';
import { SAFE_INTEGERS } from '../commands/request.js';
import { COMMANDS } from '../commands/table.js';

/** What one method of a store does with its arguments and its reply. */
export interface Method {
  /** The command's first word. Undefined for `call`, whose first argument is that. */
  readonly word: string | undefined;
  /** Undefined where the arguments name the command or its subcommand. */
  readonly command: Command | undefined;
  readonly flags: number;
  readonly buffers: boolean;
  readonly decode: Decoder;
}

/** A store, a pipeline or a snapshot: anything that has the command methods. */
export interface Dispatcher {
  dispatch(method: Method, args: unknown[]): unknown;
}

function describe(word: string | undefined, command: Command | undefined, buffers: boolean): Method {
  const [text, bytes] = word === 'hgetall' ? [asTextObject, asBufferObject] : [asText, asBuffers];
  const [exactText, exactBytes] = word === undefined ? [asExactText, asExactBuffers] : [text, bytes];
  return {
    word,
    command,
    flags: word === undefined ? 0 : SAFE_INTEGERS,
    buffers,
    decode: buffers ? exactBytes : exactText,
  };
}

/** Every method by name: one for each command and for `call`, and a `Buffer` variant of each. */
export const METHODS: ReadonlyMap<string, Method> = new Map(
  [undefined, ...COMMANDS.filter(({ internal }) => !internal)].flatMap((command): [string, Method][] => {
    const word = command?.name.split('|')[0];
    const known = command?.nameWords === 1 ? command : undefined;
    return [
      [word ?? 'call', describe(word, known, false)],
      [`${word ?? 'call'}Buffer`, describe(word, known, true)],
    ];
  }),
);

/** Gives a class the command methods that it lacks, each of which calls its `dispatch`. Their type is in signatures.ts. */
export function installMethods(prototype: Dispatcher, wanted: (method: Method) => boolean = () => true): void {
  for (const [name, method] of METHODS) {
    if (!wanted(method) || Object.hasOwn(prototype, name)) continue;
    function value(this: Dispatcher, ...args: unknown[]): unknown {
      return this.dispatch(method, args);
    }
    Object.defineProperty(value, 'name', { value: name });
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
}
