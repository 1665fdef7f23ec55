import type { Seed } from '../dict/siphash.js';
import { SeededNaming } from '../dict/type.js';
import { Slices } from '../memory/slices.js';
import type { Command, Merge } from './command.js';
import { wrongArity } from './errors.js';
import { keyIndexes, keyStep } from './key-positions.js';
import { KEYLESS, Request, TRANSACTION } from './request.js';
import { COMMANDS, checkRequest } from './table.js';

const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

/** From `route`: the request concerns several shards. */
export const SEVERAL_SHARDS = -1;

/** One request as the parts that each shard gets. */
export interface Split {
  readonly merge: Merge;
  /** The shard of each key, in the order given. */
  readonly keyShards: readonly number[];
  /** The shards that get a part, in ascending order. */
  readonly shards: readonly number[];
  /** Builds a shard's part in a request that the next call reuses. */
  part(shard: number): Request;
}

/** Picks the shard for a request. A key's hash decides, or that of its `{tag}`, the text in its first braces. */
export class Router {
  private readonly naming: SeededNaming;
  private readonly tags = new Slices();
  private readonly part = new Request();
  private readonly member = new Request();
  private readonly needed: Uint8Array;

  constructor(
    seed: Seed,
    readonly shardCount: number,
  ) {
    this.naming = new SeededNaming(seed);
    this.needed = new Uint8Array(shardCount);
  }

  /** Checks and seals a request, and returns its shard or SEVERAL_SHARDS. Throws a Refusal. */
  route(command: Command, request: Request): number {
    checkRequest(command, request);
    if (command.keys !== 'first') return this.routeUnusual(command, request);
    const hash = this.naming.hash(request, 0);
    request.seal(hash);
    return this.shardOf(request, 0, hash);
  }

  /** Like `route`, for a command of a transaction. As in Redis, an MSET that lacks a value fails only when it runs. */
  routeMember(command: Command, request: Request): number {
    checkRequest(command, request);
    return this.sealAndPlace(command, request);
  }

  split(command: Command, request: Request): Split {
    const merge = command.merge ?? 'first';
    if (command.keys === 'none') {
      return {
        merge,
        keyShards: [],
        shards: Array.from({ length: this.shardCount }, (_, i) => i),
        part: () => request,
      };
    }
    const step = keyStep(command.keys);
    const keyShards = keyIndexes(command.keys, request.count).map((index) => this.shardOfKey(request, index));
    const part = (shard: number): Request => {
      this.part.begin(command.id, request.flags);
      for (let i = 0; i < request.count; i++)
        if (keyShards[Math.floor(i / step)] === shard) this.part.addSlice(request, i);
      this.part.seal(this.naming.hash(this.part, 0));
      return this.part;
    };
    return { merge, keyShards, shards: [...new Set(keyShards)].sort((a, b) => a - b), part };
  }

  /** The shard of a sealed command, or SEVERAL_SHARDS. */
  place(command: Command, request: Request): number {
    if (command.keys === 'none') {
      if (command.shard) return command.shard(request, this.shardCount);
      return this.shardCount === 1 ? 0 : SEVERAL_SHARDS;
    }
    const shard = this.shardOf(request, 0, request.keyHash);
    if (this.shardCount === 1 || command.keys === 'first') return shard;
    for (const i of keyIndexes(command.keys, request.count)) {
      if (i > 0 && this.shardOfKey(request, i) !== shard) return SEVERAL_SHARDS;
    }
    return shard;
  }

  /** The shards that a sealed command or transaction needs, in ascending order. One without keys needs them all. */
  shardsOf(request: Request): number[] {
    const isKeyless =
      request.commandId === TRANSACTION ? (request.flags & KEYLESS) !== 0 : COMMANDS[request.commandId].keys === 'none';
    const needed = this.needed.fill(Number(isKeyless));
    if (!isKeyless) {
      this.forEachKey(request, (shard) => {
        needed[shard] = 1;
      });
    }
    const shards: number[] = [];
    for (let shard = 0; shard < needed.length; shard++) if (needed[shard] === 1) shards.push(shard);
    return shards;
  }

  /** Visits each key of a sealed command or transaction. */
  forEachKey(request: Request, visit: (shard: number, hash: number) => void): void {
    if (request.commandId === TRANSACTION) {
      for (let i = 0; i < request.count; i++) {
        this.member.load(request, request.start(i));
        this.forEachKey(this.member, visit);
      }
      this.member.clear();
      return;
    }
    for (const i of keyIndexes(COMMANDS[request.commandId].keys, request.count)) {
      const hash = i === 0 ? request.keyHash : this.naming.hash(request, i);
      visit(this.shardOf(request, i, hash), hash);
    }
  }

  /** Whether a command has keys, all with the tag that is first in `tags`. A key with no tag is its own. */
  sharesTag(command: Command, request: Request, tags: Slices): boolean {
    for (const i of keyIndexes(command.keys, request.count)) {
      if (!this.addTag(request, i, tags)) tags.addSlice(request, i);
      if (!tags.same(0, tags.count - 1)) return false;
    }
    return command.keys !== 'none';
  }

  shardOfKey(request: Request, index: number): number {
    return this.shardOf(request, index, index === 0 ? request.keyHash : this.naming.hash(request, index));
  }

  private routeUnusual(command: Command, request: Request): number {
    if (request.count % keyStep(command.keys) !== 0) throw wrongArity(command.name);
    return this.sealAndPlace(command, request);
  }

  private sealAndPlace(command: Command, request: Request): number {
    request.seal(command.keys === 'none' ? 0 : this.naming.hash(request, 0));
    return this.place(command, request);
  }

  /** The shard of the key in slice `index`, whose hash is known. */
  shardOf(request: Request, index: number, keyHash: number): number {
    if (this.shardCount === 1) return 0;
    const hash = hasOpenBrace(request, index) ? this.tagHash(request, index, keyHash) : keyHash;
    return shardOfHash(hash, this.shardCount);
  }

  private tagHash(request: Request, index: number, keyHash: number): number {
    this.tags.clear();
    return this.addTag(request, index, this.tags) ? this.naming.hash(this.tags, 0) : keyHash;
  }

  /** Appends a key's tag to `tags`, if it has one that is not empty. */
  private addTag(request: Request, index: number, tags: Slices): boolean {
    const bytes = request.bytes;
    const end = request.start(index) + request.length(index);
    let open = request.start(index);
    while (open < end && bytes[open] !== OPEN_BRACE) open++;
    let close = open + 1;
    while (close < end && bytes[close] !== CLOSE_BRACE) close++;
    if (close >= end || close === open + 1) return false;
    tags.addBytes(bytes, open + 1, close - open - 1);
    return true;
  }
}

/** The high bits pick the shard, which leaves the low ones for its buckets. */
export function shardOfHash(hash: number, shardCount: number): number {
  return ((hash >>> 16) * shardCount) >>> 16;
}

/** Looks at four bytes at a time: after the xor, a brace is a zero byte, which alone borrows into its top bit. */
function hasOpenBrace(request: Request, index: number): boolean {
  const words = request.words;
  const start = request.start(index);
  let found = 0;
  for (let i = start >> 2, end = (start + request.length(index) + 3) >> 2; i < end; i++) {
    const word = words[i] ^ 0x7b7b7b7b;
    found |= (word - 0x01010101) & ~word;
  }
  return (found & 0x80808080) !== 0;
}
