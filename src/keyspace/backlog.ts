import { type Dict, LIST, LIST_LINKS } from '../dict/layout.js';
import type { Arena } from '../memory/arena.js';
import { List } from '../memory/list.js';
import { DEFERRED, REHASHING } from './root.js';

/** The dicts that have a resize left. A dict is on at most one list, and keeps the address of that list's anchor. */
export class Backlog {
  /** Rehashes under way. */
  readonly rehashing: List;
  /** Resizes that the policy holds back. */
  readonly deferred: List;

  constructor(private readonly arena: Arena) {
    this.rehashing = new List(arena, REHASHING, LIST_LINKS);
    this.deferred = new List(arena, DEFERRED, LIST_LINKS);
  }

  /** Moves a dict to the list at `anchor`, or to none for 0. */
  file(dict: Dict, anchor: number): void {
    const current = this.arena.word(dict + LIST);
    if (current === anchor) return;
    this.listAt(current)?.remove(dict);
    this.arena.setWord(dict + LIST, anchor);
    this.listAt(anchor)?.append(dict);
  }

  moved(dict: Dict): void {
    this.listAt(this.arena.word(dict + LIST))?.moved(dict);
  }

  private listAt(anchor: number): List | undefined {
    if (anchor === 0) return undefined;
    return anchor === REHASHING ? this.rehashing : this.deferred;
  }
}
