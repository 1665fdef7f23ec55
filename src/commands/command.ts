import type { Keyspace } from '../keyspace/keyspace.js';
import type { KeyspaceReader } from '../keyspace/reader.js';
import type { KeyPositions } from './key-positions.js';
import type { Reply } from './reply.js';
import type { Request } from './request.js';

/** What a few commands need from the thread that runs the shard. */
export interface Host {
  /** Ends the shard's worker once this command is answered. */
  stopAfterCommand(): void;
  resetStats(): void;
}

/** How the replies of several shards become one. */
export type Merge = 'first' | 'sum' | 'byKey' | 'concat' | 'any' | 'text';

/** In place of a shard: the command is the supervisor's. */
export const SUPERVISOR = -2;

interface Traits {
  /** As in Redis: the number of words, names included, or minus the least number. */
  readonly arity: number;
  /** The arguments, as the manual shows them. Absent if there are none. */
  readonly syntax?: string;
  /** Defaults to 'first'. */
  readonly keys?: KeyPositions;
  /** For several keys, or for none: then the command goes to every shard. With `across`, only a Cluster splits it. */
  readonly merge?: Merge;
  /** For a command without keys that goes to one shard. */
  readonly shard?: (args: Request, shardCount: number) => number;
  /** Not for users: absent from `call`, the server and the docs. */
  readonly internal?: boolean;
}

/** In `run`, the arguments start after the command's name, so the key is slice 0. */
export interface ReadCommand extends Traits {
  readonly access: 'read';
  run(keyspace: KeyspaceReader, args: Request, reply: Reply): void;
}

export interface OwnerCommand extends Traits {
  readonly access: 'write' | 'admin';
  run(keyspace: Keyspace, args: Request, reply: Reply, host: Host): void;
}

/** Runs a command on keys that may lie on several shards. `keyspaceOf` takes the index of an argument that is a key. */
export type Across<Keys> = (keyspaceOf: (index: number) => Keys, args: Request, reply: Reply) => void;

/** A command on several keys that cannot be split into a part for each shard. */
export type IndivisibleCommand = Traits &
  (
    | { readonly access: 'read'; readonly across: Across<KeyspaceReader> }
    | { readonly access: 'write'; readonly across: Across<Keyspace> }
  );

export type Definition = ReadCommand | OwnerCommand | IndivisibleCommand;

/** A command as the table holds it. A subcommand is named like `config|get`. */
export interface Command {
  readonly id: number;
  readonly name: string;
  readonly family: string;
  readonly syntax: string;
  readonly arity: number;
  /** The words that name it: 2 for a subcommand. */
  readonly nameWords: number;
  readonly access: Definition['access'];
  readonly keys: KeyPositions;
  readonly merge: Merge | undefined;
  readonly shard: Traits['shard'];
  readonly internal: boolean;
  readonly run: (keyspace: KeyspaceReader, args: Request, reply: Reply, host?: Host) => void;
  /** Only for an indivisible command, whose `run` is this with one keyspace for all keys. */
  readonly across: Across<KeyspaceReader> | undefined;
}

/** Declares a command. Dispatch, arity errors, routing, COMMAND and the docs all come from this record. */
export function command(definition: Definition): Definition {
  return definition;
}
