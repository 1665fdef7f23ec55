import type { ResizeRules } from '../dict/policy.js';
import type { HashLimits } from '../hash/encoding.js';
import type { Uses } from './uses.js';

/** The eviction policies. Their index is what shared memory holds. */
export const EVICTION_POLICIES = [
  's3-fifo',
  'noeviction',
  'allkeys-lru',
  'allkeys-lfu',
  'allkeys-random',
  'volatile-lru',
  'volatile-lfu',
  'volatile-random',
  'volatile-ttl',
] as const;
export type EvictionPolicy = (typeof EVICTION_POLICIES)[number];

/** How high each policy counts the uses of a key. */
const USE_CAPS: Record<EvictionPolicy, number> = {
  's3-fifo': 3,
  noeviction: 0,
  'allkeys-lru': 1,
  'allkeys-lfu': 7,
  'allkeys-random': 0,
  'volatile-lru': 1,
  'volatile-lfu': 7,
  'volatile-random': 0,
  'volatile-ttl': 0,
};

/** The settings that a store starts with. */
export interface EngineOptions {
  readonly eviction: EvictionPolicy;
  readonly hashMaxListpackEntries: number;
  readonly hashMaxListpackValue: number;
  readonly forceResizeRatio: number;
  readonly activeRehashing: boolean;
}

export const DEFAULT_ENGINE_OPTIONS: EngineOptions = {
  eviction: 's3-fifo',
  hashMaxListpackEntries: 512,
  hashMaxListpackValue: 64,
  forceResizeRatio: 4,
  activeRehashing: true,
};

const MAX_LISTPACK_ENTRIES = 0;
const MAX_LISTPACK_VALUE = 1;
const EVICTION = 2;
const FORCE_RESIZE_RATIO = 3;
const ACTIVE_REHASHING = 4;
const ACTIVE_EXPIRY = 5;
const RESIZE_POLICY = 6;
export const SETTINGS_BYTES = 32;

/** A shard's settings. They are in shared memory, so readers see them and they outlive a worker and a flush. */
export class Settings implements ResizeRules, HashLimits {
  constructor(
    private readonly words: Int32Array,
    private readonly uses: Uses,
  ) {}

  initialize(options: EngineOptions): void {
    this.maxListpackEntries = options.hashMaxListpackEntries;
    this.maxListpackValue = options.hashMaxListpackValue;
    this.eviction = options.eviction;
    this.words[FORCE_RESIZE_RATIO] = options.forceResizeRatio;
    this.activeRehashing = options.activeRehashing;
    this.activeExpiry = true;
  }

  get maxListpackEntries(): number {
    return this.words[MAX_LISTPACK_ENTRIES];
  }

  set maxListpackEntries(entries: number) {
    this.words[MAX_LISTPACK_ENTRIES] = Math.min(entries, 2 ** 31 - 1);
  }

  get maxListpackValue(): number {
    return this.words[MAX_LISTPACK_VALUE];
  }

  set maxListpackValue(bytes: number) {
    this.words[MAX_LISTPACK_VALUE] = Math.min(bytes, 2 ** 31 - 1);
  }

  get eviction(): EvictionPolicy {
    return EVICTION_POLICIES[this.words[EVICTION]];
  }

  set eviction(policy: EvictionPolicy) {
    this.words[EVICTION] = EVICTION_POLICIES.indexOf(policy);
    this.uses.countUpTo(USE_CAPS[policy]);
  }

  get forceResizeRatio(): number {
    return this.words[FORCE_RESIZE_RATIO];
  }

  get activeRehashing(): boolean {
    return this.words[ACTIVE_REHASHING] === 1;
  }

  set activeRehashing(active: boolean) {
    this.words[ACTIVE_REHASHING] = Number(active);
  }

  get activeExpiry(): boolean {
    return this.words[ACTIVE_EXPIRY] === 1;
  }

  set activeExpiry(active: boolean) {
    this.words[ACTIVE_EXPIRY] = Number(active);
  }

  get resizePolicy(): number {
    return this.words[RESIZE_POLICY];
  }

  set resizePolicy(policy: number) {
    this.words[RESIZE_POLICY] = policy;
  }
}
