const ORDERED = process.arch === 'x64' || process.arch === 'ia32';
const word = new Int32Array(new SharedArrayBuffer(4));

/**
 * Keeps the plain accesses before it ahead of the plain and atomic accesses after it.
 *
 * An atomic load only holds back what follows it, and an atomic store only what precedes it. A reader that copies
 * data and then loads a version again needs the copy held ahead of the load; a writer that marks a version and then
 * changes data needs the change held behind the mark. On arm64 neither comes free. A store-release followed by a
 * load-acquire are never reordered with each other there, so the pair is a full fence. x86 reorders neither loads
 * with loads nor stores with stores, and V8 moves no memory access across an atomic one, so it needs nothing.
 */
export function fence(): void {
  if (ORDERED) return;
  Atomics.store(word, 0, 0);
  Atomics.load(word, 0);
}
