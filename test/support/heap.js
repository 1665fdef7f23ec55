import { Arena } from '../../src/memory/arena.js';
import { Heap } from '../../src/memory/heap.js';
import { Pages } from '../../src/memory/pages.js';
import { UndoLog } from '../../src/memory/undo.js';

/** An empty heap in an arena of its own. */
export function openHeap(bytes = 2 ** 20) {
  const pages = new Pages(new SharedArrayBuffer(Pages.bytesFor(bytes)));
  const heap = new Heap(new Arena(new SharedArrayBuffer(bytes), pages, new SharedArrayBuffer(UndoLog.bytesFor(bytes))));
  heap.format();
  return heap;
}
