import type { Slices } from '../memory/slices.js';
import type { View } from '../memory/view.js';
import { type Entry, hasName } from './entry.js';
import type { Dict } from './layout.js';
import { type Seed, siphash } from './siphash.js';

/** How a dict hashes and compares names. */
export interface Naming {
  hash(names: Slices, index: number): number;
  matches(view: View, entry: Entry, names: Slices, index: number): boolean;
}

/** What the owner of a dict supplies. */
export interface DictType {
  readonly naming: Naming;
  /** Frees an entry that has left the dict. */
  release(dict: Dict, entry: Entry): void;
  /** May veto a new table of this many bytes. */
  resizeAllowed(bytes: number): boolean;
  /** Called before the chain of `hash` changes. */
  relinking(dict: Dict, hash: number): void;
  /** Called before the tables change. Afterwards none is smaller than `smallestSize`. */
  swapping(dict: Dict, smallestSize: number): void;
  rehashStarted(dict: Dict): void;
  rehashCompleted(dict: Dict): void;
  /** The resize policy held back a resize that ENABLE would have started. */
  resizeDeferred(dict: Dict): void;
}

/** Binary-safe names under a store's keyed hash function. */
export class SeededNaming implements Naming {
  private readonly key0: number;
  private readonly key1: number;

  constructor(seed: Seed) {
    this.key0 = seed[0] | 0;
    this.key1 = seed[1] | 0;
  }

  hash(names: Slices, index: number): number {
    return siphash(this.key0, this.key1, names.words, names.start(index) >> 2, names.length(index));
  }

  matches(view: View, entry: Entry, names: Slices, index: number): boolean {
    return hasName(view, entry, names, index);
  }
}
