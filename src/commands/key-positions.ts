/** Which arguments are keys: the first, the first two, all, every second one, or none. */
export type KeyPositions = 'first' | 'two' | 'all' | 'pairs' | 'none';

/** The distance from one key to the next. */
export function keyStep(keys: KeyPositions): number {
  return keys === 'pairs' ? 2 : 1;
}

/** The indexes of the keys among `count` arguments, which start after the command's name. */
export function keyIndexes(keys: KeyPositions, count: number): number[] {
  const end = keys === 'none' ? 0 : keys === 'first' ? 1 : keys === 'two' ? 2 : count;
  const indexes: number[] = [];
  for (let i = 0; i < end && i < count; i += keyStep(keys)) indexes.push(i);
  return indexes;
}
