import { Refusal } from '../memory/refusal.js';

/** The refusals that several families of commands share, in Redis's words. */
export const WRONG_TYPE = new Refusal('WRONGTYPE Operation against a key holding the wrong kind of value');
export const SYNTAX = new Refusal('ERR syntax error');
export const NOT_INTEGER = new Refusal('ERR value is not an integer or out of range');
export const CROSS_SLOT = new Refusal("CROSSSLOT Keys in request don't hash to the same slot");

export function wrongArity(name: string): Refusal {
  return new Refusal(`ERR wrong number of arguments for '${name}' command`);
}

export function invalidExpireTime(name: string): Refusal {
  return new Refusal(`ERR invalid expire time in '${name}' command`);
}
