import { FIRST_SIZE } from './layout.js';

/** The resize policies. Their index is what shared memory holds. */
export const RESIZE_POLICIES = ['enable', 'avoid', 'forbid'] as const;
export type ResizePolicy = (typeof RESIZE_POLICIES)[number];
export const ENABLE = 0;
export const AVOID = 1;
export const FORBID = 2;

/** Under ENABLE a table shrinks at one entry for this many buckets. */
const SPARSE = 8;

/** What decides resizes on a shard. */
export interface ResizeRules {
  readonly resizePolicy: number;
  readonly forceResizeRatio: number;
}

export const ALWAYS_ENABLE: ResizeRules = { resizePolicy: ENABLE, forceResizeRatio: 1 };

function ratioOf(rules: ResizeRules): number {
  const policy = rules.resizePolicy;
  if (policy === ENABLE) return 1;
  return policy === AVOID ? rules.forceResizeRatio : Number.POSITIVE_INFINITY;
}

export function shouldGrow(rules: ResizeRules, entries: number, buckets: number): boolean {
  return entries >= buckets * ratioOf(rules);
}

export function shouldShrink(rules: ResizeRules, entries: number, buckets: number): boolean {
  return rules.resizePolicy !== FORBID && buckets > FIRST_SIZE && entries * SPARSE * ratioOf(rules) <= buckets;
}

/** Whether a rehash that is under way may go on. */
export function mayRehash(rules: ResizeRules, oldSize: number, newSize: number): boolean {
  if (rules.resizePolicy === ENABLE) return true;
  const ratio = ratioOf(rules);
  return newSize > oldSize ? newSize >= oldSize * ratio : oldSize >= newSize * SPARSE * ratio;
}
