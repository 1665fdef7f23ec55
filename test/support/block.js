/** Blocks this thread, as a long computation would. It runs no timer and hears no report meanwhile. */
export const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
