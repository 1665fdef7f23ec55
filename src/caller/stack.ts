/** 80 KiB as arguments. V8 wants 40 KiB just to compile a function that has not run yet. */
const BALLAST: readonly number[] = new Array(10 * 1024).fill(0);

function ignore(): void {}

/**
 * Throws a RangeError now if the stack is nearly full. Any function call can overflow it, so this goes before work
 * that must not stop halfway. It takes microseconds: hot paths order their steps so that they can stop anywhere.
 */
export function requireStack(): void {
  Reflect.apply(ignore, undefined, BALLAST);
}
