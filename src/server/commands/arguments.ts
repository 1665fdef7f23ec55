import type { Words } from '../words.js';
import type { Writer } from '../writer.js';

export function integerAt(words: Words, index: number): number | undefined {
  const text = words.text(index, 21);
  return /^(0|-?[1-9]\d*)$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? Number(text) : undefined;
}

export function okUnless(problem: string | undefined, reply: Writer): void {
  if (problem) reply.error(problem);
  else reply.status('OK');
}
