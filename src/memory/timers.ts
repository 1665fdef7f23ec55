import type { Arena } from './arena.js';
import { expect } from './expect.js';
import { type Random, scramble } from './random.js';
import type { View } from './view.js';

/**
 * The time-ordered index is a treap of timers. A timer lives inside the entry that it times, so indexing never
 * allocates and never has an array to double. Its priority is its scrambled address.
 *
 * ┌──────────┬───────────┬────────────┬───────────┬──────────────┐
 * │ left u32 │ right u32 │ parent u32 │ extra u32 │ deadline u64 │
 * └──────────┴───────────┴────────────┴───────────┴──────────────┘
 *
 * In a counted tree `extra` is the size of the subtree, so the timers that are due are counted in logarithmic
 * time. Elsewhere it points to the entry, and removing a timer takes constant time on average.
 * A tree is known by the address of the word that holds its root. A deadline of 0 marks a timer in no tree.
 */
const LEFT = 0;
const RIGHT = 4;
const PARENT = 8;
const EXTRA = 12;
const LOW = 16;
const HIGH = 20;
export const TIMER_BYTES = 24;

/** Unix milliseconds. A bigint only past 2^53. */
export type Deadline = number | bigint;

/** The deadline, rounded if it is past 2^53. */
export function deadlineOf(view: View, timer: number): number {
  return view.word(timer + HIGH) * 2 ** 32 + (view.word(timer + LOW) >>> 0);
}

export function exactDeadlineOf(view: View, timer: number): Deadline {
  const rounded = deadlineOf(view, timer);
  if (rounded <= Number.MAX_SAFE_INTEGER) return rounded;
  return (BigInt(view.word(timer + HIGH)) << 32n) + BigInt(view.word(timer + LOW) >>> 0);
}

/** Whether a deadline has passed. The millisecond of the deadline itself is still alive. */
export function isDue(deadline: number, nowMs: number): boolean {
  return deadline !== 0 && deadline < nowMs;
}

/** The entry of a timer in a tree that is not counted. */
export function ownerOf(view: View, timer: number): number {
  return view.word(timer + EXTRA);
}

/** The timer with the earliest deadline, or 0. */
export function earliest(view: View, tree: number): number {
  return leftmost(view, view.word(tree));
}

/** The timer with the next deadline, or 0. */
export function following(view: View, timer: number): number {
  const right = view.word(timer + RIGHT);
  if (right !== 0) return leftmost(view, right);
  let child = timer;
  let parent = view.word(child + PARENT);
  for (let steps = 1; parent !== 0 && view.word(parent + RIGHT) === child; steps++) {
    if ((steps & 63) === 0) view.check();
    child = parent;
    parent = view.word(child + PARENT);
  }
  return parent;
}

/** How many timers of a counted tree are due. */
export function countDue(view: View, tree: number, nowMs: number): number {
  let due = 0;
  for (let timer = view.word(tree), steps = 1; timer !== 0; steps++) {
    if ((steps & 63) === 0) view.check();
    const passed = deadlineOf(view, timer) < nowMs;
    if (passed) due += 1 + sizeOf(view, view.word(timer + LEFT));
    timer = view.word(timer + (passed ? RIGHT : LEFT));
  }
  return due;
}

/** Some timer, found by a random descent, or 0. Any timer can come up, though not all equally often. */
export function someTimer(view: View, tree: number, random: Random): number {
  let timer = view.word(tree);
  while (timer !== 0) {
    const child = view.word(timer + (random.below(2) === 0 ? LEFT : RIGHT));
    if (child === 0) break;
    timer = child;
  }
  // A descent favours shallow leaves. A few steps sideways spread it over their neighbours.
  for (let steps = random.below(8); timer !== 0 && steps > 0; steps--) {
    timer = following(view, timer) || earliest(view, tree);
  }
  return timer;
}

/** Marks the memory of a new timer as being in no tree. */
export function initializeTimer(arena: Arena, timer: number): void {
  arena.setWord(timer + LOW, 0);
  arena.setWord(timer + HIGH, 0);
}

function leftmost(view: View, root: number): number {
  let timer = root;
  for (let steps = 1; timer !== 0 && view.word(timer + LEFT) !== 0; steps++) {
    if ((steps & 63) === 0) view.check();
    timer = view.word(timer + LEFT);
  }
  return timer;
}

function sizeOf(view: View, timer: number): number {
  return timer === 0 ? 0 : view.word(timer + EXTRA);
}

/** The owner's operations on trees of one kind. */
export class Timers {
  constructor(
    private readonly arena: Arena,
    private readonly counted: boolean,
  ) {}

  /** Gives a timer a new deadline, or takes it out of the tree for a deadline of 0. */
  set(tree: number, timer: number, entry: number, deadline: Deadline): void {
    const arena = this.arena;
    if (deadlineOf(arena, timer) !== 0) this.unlink(tree, timer);
    const wide = typeof deadline === 'bigint';
    arena.setWord(timer + LOW, wide ? Number(BigInt.asIntN(32, deadline)) : deadline | 0);
    arena.setWord(timer + HIGH, wide ? Number(deadline >> 32n) : Math.floor(deadline / 2 ** 32));
    if (deadline !== 0) this.link(tree, timer, entry);
  }

  /** Checks order, priorities, links and sizes. Returns the timers in order. */
  validate(tree: number): number[] {
    const arena = this.arena;
    const timers: number[] = [];
    const visit = (timer: number, parent: number): number => {
      if (timer === 0) return 0;
      expect(arena.word(timer + PARENT) === parent, 'a timer has a wrong parent');
      expect(parent === 0 || scramble(parent) > scramble(timer), 'a timer outranks its parent');
      const left = visit(arena.word(timer + LEFT), timer);
      const floor = timers.length === 0 ? 1 : deadlineOf(arena, timers[timers.length - 1]);
      expect(deadlineOf(arena, timer) >= floor, 'timers are out of order');
      timers.push(timer);
      const size = left + 1 + visit(arena.word(timer + RIGHT), timer);
      expect(!this.counted || sizeOf(arena, timer) === size, 'a timer has a wrong count');
      return size;
    };
    visit(arena.word(tree), 0);
    return timers;
  }

  private link(tree: number, timer: number, entry: number): void {
    const arena = this.arena;
    const deadline = deadlineOf(arena, timer);
    let parent = 0;
    let slot = tree;
    // Ties go right, so deadlines that only grow follow the short, cached right edge.
    for (let at = arena.word(slot); at !== 0; at = arena.word(slot)) {
      if (this.counted) arena.addToWord(at + EXTRA, 1);
      parent = at;
      slot = at + (deadline < deadlineOf(arena, at) ? LEFT : RIGHT);
    }
    arena.setWord(timer + LEFT, 0);
    arena.setWord(timer + RIGHT, 0);
    arena.setWord(timer + PARENT, parent);
    arena.setWord(timer + EXTRA, this.counted ? 1 : entry);
    arena.setWord(slot, timer);
    this.rise(tree, timer);
  }

  private unlink(tree: number, timer: number): void {
    const arena = this.arena;
    while (arena.word(timer + LEFT) !== 0 && arena.word(timer + RIGHT) !== 0) {
      this.rotateUp(tree, this.higherChild(timer));
    }
    const parent = arena.word(timer + PARENT);
    this.replaceChild(tree, parent, timer, arena.word(timer + LEFT) | arena.word(timer + RIGHT));
    if (this.counted) for (let at = parent; at !== 0; at = arena.word(at + PARENT)) arena.addToWord(at + EXTRA, -1);
  }

  private rise(tree: number, timer: number): void {
    const priority = scramble(timer);
    for (let parent = this.arena.word(timer + PARENT); parent !== 0 && priority > scramble(parent); ) {
      this.rotateUp(tree, timer);
      parent = this.arena.word(timer + PARENT);
    }
  }

  private higherChild(timer: number): number {
    const left = this.arena.word(timer + LEFT);
    const right = this.arena.word(timer + RIGHT);
    return left === 0 || (right !== 0 && scramble(right) > scramble(left)) ? right : left;
  }

  private rotateUp(tree: number, timer: number): void {
    const arena = this.arena;
    const parent = arena.word(timer + PARENT);
    const side = arena.word(parent + LEFT) === timer ? LEFT : RIGHT;
    const inner = LEFT + RIGHT - side;
    this.replaceChild(tree, arena.word(parent + PARENT), parent, timer);
    this.adopt(parent, side, arena.word(timer + inner));
    this.adopt(timer, inner, parent);
    if (!this.counted) return;
    arena.setWord(timer + EXTRA, sizeOf(arena, parent));
    const below = sizeOf(arena, arena.word(parent + LEFT)) + sizeOf(arena, arena.word(parent + RIGHT));
    arena.setWord(parent + EXTRA, below + 1);
  }

  private adopt(parent: number, side: number, child: number): void {
    this.arena.setWord(parent + side, child);
    if (child !== 0) this.arena.setWord(child + PARENT, parent);
  }

  private replaceChild(tree: number, parent: number, old: number, child: number): void {
    const arena = this.arena;
    arena.setWord(parent === 0 ? tree : parent + (arena.word(parent + LEFT) === old ? LEFT : RIGHT), child);
    if (child !== 0) arena.setWord(child + PARENT, parent);
  }
}
