import { createEntry, nameAt, nameLength } from '../../src/dict/entry.js';
import { RESIZE_POLICIES } from '../../src/dict/policy.js';
import { SeededNaming } from '../../src/dict/type.js';
import { DictWriter } from '../../src/dict/writer.js';
import { Slices } from '../../src/memory/slices.js';
import { openHeap } from '../support/heap.js';

/** A dict of names with no values, on its own heap. `hooks` replace parts of its type. */
export function openTable(hooks = {}) {
  const heap = openHeap();
  const events = [];
  const rules = { resizePolicy: 0, forceResizeRatio: 4 };
  const type = {
    naming: new SeededNaming([1, 2]),
    release: (_dict, entry) => heap.free(entry),
    resizeAllowed: () => true,
    relinking() {},
    swapping() {},
    rehashStarted: () => events.push('started'),
    rehashCompleted: () => events.push('completed'),
    resizeDeferred() {},
    ...hooks,
  };
  const dicts = new DictWriter(heap, type, rules);
  const dict = dicts.create(0);
  const names = new Slices();
  const hashed = (name) => {
    names.clear();
    names.addText(String(name));
    return type.naming.hash(names, 0);
  };
  const table = {
    heap,
    dicts,
    dict,
    rules,
    events,
    use(policy) {
      rules.resizePolicy = RESIZE_POLICIES.indexOf(policy);
    },
    lookup: (name) => dicts.lookup(dict, hashed(name), names, 0),
    add(name) {
      if (!table.lookup(name)) dicts.insert(dict, createEntry(heap, hashed(name), 0, names, 0, 0));
    },
    remove(name) {
      const entry = table.lookup(name);
      if (entry) dicts.delete(dict, entry);
    },
    nameOf(entry) {
      const at = nameAt(heap.arena, entry);
      return heap.arena.bytes.toString('utf8', at, at + nameLength(heap.arena, entry));
    },
    /** Adds or removes the names 0, 1, 2 ... until there are `count`. */
    resizeTo(count) {
      while (dicts.count(dict) < count) table.add(dicts.count(dict));
      while (dicts.count(dict) > count) table.remove(dicts.count(dict) - 1);
    },
    finishRehash() {
      while (dicts.canRehash(dict)) dicts.rehash(dict, 100);
    },
    buckets: () => dicts.buckets(dict),
    /** Checks the dict and its heap, and returns the names. */
    validate() {
      const entries = dicts.validate(dict);
      if (heap.validate().size !== entries.length + 1 + dicts.tables(dict).length) throw new Error('a block leaked');
      return entries.map(table.nameOf).sort();
    },
  };
  return table;
}
