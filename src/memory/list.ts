import type { Arena } from './arena.js';
import { expect } from './expect.js';
import type { View } from './view.js';

/**
 * A list's anchor, and the links inside each member:
 *
 * ┌───────────┬──────────┬────────────┐   ┌──────────────┬──────────┐
 * │ first u32 │ last u32 │ length u32 │   │ previous u32 │ next u32 │
 * └───────────┴──────────┴────────────┘   └──────────────┴──────────┘
 */
const FIRST = 0;
const LAST = 4;
const LENGTH = 8;
const PREVIOUS = 0;
const NEXT = 4;
export const ANCHOR_BYTES = 12;
export const LINKS_BYTES = 8;

export function listLength(view: View, anchor: number): number {
  return view.word(anchor + LENGTH);
}

/** A doubly linked list of blocks, which carry their links at offset `links`. */
export class List {
  constructor(
    private readonly arena: Arena,
    private readonly anchor: number,
    private readonly links: number,
  ) {}

  get first(): number {
    return this.arena.word(this.anchor + FIRST);
  }

  get length(): number {
    return listLength(this.arena, this.anchor);
  }

  after(member: number): number {
    return this.arena.word(member + this.links + NEXT);
  }

  append(member: number): void {
    this.join(this.arena.word(this.anchor + LAST), member);
    this.join(member, 0);
    this.arena.addToWord(this.anchor + LENGTH, 1);
  }

  remove(member: number): void {
    this.join(this.before(member), this.after(member));
    this.arena.addToWord(this.anchor + LENGTH, -1);
  }

  /** Points the neighbours at a member that was copied, links and all, to a new address. */
  moved(member: number): void {
    this.join(this.before(member), member);
    this.join(member, this.after(member));
  }

  /** Checks the links, and returns the members in order. */
  validate(): number[] {
    const members: number[] = [];
    for (let member = this.first; member !== 0; member = this.after(member)) {
      expect(this.before(member) === (members.at(-1) ?? 0), 'a list is broken');
      members.push(member);
    }
    expect(this.arena.word(this.anchor + LAST) === (members.at(-1) ?? 0), 'a list has a wrong end');
    expect(members.length === this.length, 'a list has a wrong length');
    return members;
  }

  private before(member: number): number {
    return this.arena.word(member + this.links + PREVIOUS);
  }

  private join(previous: number, next: number): void {
    this.arena.setWord(previous === 0 ? this.anchor + FIRST : previous + this.links + NEXT, next);
    this.arena.setWord(next === 0 ? this.anchor + LAST : next + this.links + PREVIOUS, previous);
  }
}
