/** For structural checks, and for states that only a fault in shardict itself can reach. */
export function expect(condition: boolean, fault: string): asserts condition {
  if (!condition) throw new Error(`damaged structure: ${fault}`);
}
