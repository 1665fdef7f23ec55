import { type Entry, flagsOf, WATCHED, watchAt } from '../dict/entry.js';
import type { DictReader } from '../dict/reader.js';
import type { Random } from '../memory/random.js';
import type { Slices } from '../memory/slices.js';
import { deadlineOf, isDue } from '../memory/timers.js';
import type { View } from '../memory/view.js';
import { type CommandClock, type EncodingReader, Field, type FieldVisitor, HASHTABLE, kindOf } from './encoding.js';
import { HashtableReader } from './hashtable.js';
import { ListpackReader } from './listpack.js';

/** Sampling beats listing while the sample, and the expired fields, are under this share of a hash. */
const SAMPLED_SHARE = 1 / 3;

/** Reads hashes of every encoding. A field that has expired is absent, whether or not it is still stored. */
export class HashReader {
  /** The field that `find` found. */
  readonly field = new Field();
  protected readonly view: View;
  protected readonly listpacks: ListpackReader;
  protected readonly hashtables: HashtableReader;

  constructor(
    dicts: DictReader,
    private readonly clock: CommandClock,
  ) {
    this.view = dicts.view;
    this.listpacks = new ListpackReader(dicts.view, this.field);
    this.hashtables = new HashtableReader(dicts, this.field);
  }

  find(key: Entry, names: Slices, index: number): boolean {
    const found =
      kindOf(this.view, key) === HASHTABLE
        ? this.hashtables.locate(key, names, index)
        : this.listpacks.locate(key, names, index);
    return found && this.isLive();
  }

  count(key: Entry): number {
    const encoding = this.readerOf(key);
    return encoding.count(key) - (this.mayHoldExpired(key) ? encoding.countDue(key, this.clock.now()) : 0);
  }

  /** The fields that are stored, expired ones included. */
  storedCount(key: Entry): number {
    return this.readerOf(key).count(key);
  }

  /** A key's watch is never later than its earliest field deadline. */
  mayHoldExpired(key: Entry): boolean {
    const watch = this.watchOf(key);
    return watch !== 0 && isDue(watch, this.clock.now());
  }

  /** 0 if no field has a deadline, or the key is no hash. */
  watchOf(key: Entry): number {
    const flags = flagsOf(this.view, key);
    return (flags & WATCHED) === 0 ? 0 : deadlineOf(this.view, watchAt(key, flags));
  }

  forEach(key: Entry, visit: FieldVisitor): void {
    this.readerOf(key).forEach(key, this.onlyLive(key, visit));
  }

  /** One step of a scan. Returns the next cursor. */
  scan(key: Entry, cursor: number, visit: FieldVisitor): number {
    return this.readerOf(key).scan(key, cursor, this.onlyLive(key, visit));
  }

  /** Visits `count` random fields. With `distinct` none repeats, and a smaller hash gives all that it has. */
  sample(key: Entry, count: number, distinct: boolean, random: Random, visit: FieldVisitor): void {
    const encoding = this.readerOf(key);
    const live = this.count(key);
    const mostlyLive = live >= encoding.count(key) * (1 - SAMPLED_SHARE);
    if (mostlyLive && count < live * SAMPLED_SHARE && encoding.sample(key, random)) {
      const seen = new Set<number>();
      for (let left = count; left > 0; encoding.sample(key, random)) {
        this.view.check();
        if (!this.isLive() || seen.has(this.field.place)) continue;
        if (distinct) seen.add(this.field.place);
        visit(this.field);
        left--;
      }
      return;
    }
    const places: number[] = [];
    this.forEach(key, (field) => places.push(field.place));
    this.view.check();
    const all = distinct && count >= places.length;
    for (let i = 0, total = all ? places.length : count; i < total; i++) {
      this.view.step();
      const from = distinct ? i : 0;
      const chosen = all ? i : from + random.below(places.length - from);
      encoding.load(key, places[chosen]);
      if (distinct) places[chosen] = places[i];
      visit(this.field);
    }
  }

  protected readerOf(key: Entry): EncodingReader {
    return kindOf(this.view, key) === HASHTABLE ? this.hashtables : this.listpacks;
  }

  private isLive(): boolean {
    return this.field.deadline === 0 || !isDue(this.field.deadline, this.clock.now());
  }

  private onlyLive(key: Entry, visit: FieldVisitor): FieldVisitor {
    if (!this.mayHoldExpired(key)) return visit;
    return (field) => {
      if (this.isLive()) visit(field);
    };
  }
}
