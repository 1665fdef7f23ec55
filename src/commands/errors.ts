import { Refusal } from '../memory/refusal.js';

/** The refusals that several families of commands share, in Redis's words. */
export const WRONG_TYPE = new Refusal('WRONGTYPE Operation against a key holding the wrong kind of value');
export const SYNTAX = new Refusal('ERR syntax error');
export const NOT_INTEGER = new Refusal('ERR value is not an integer or out of range');
export const CROSS_SLOT = new Refusal("CROSSSLOT Keys in request don't hash to the same slot");

/** A refusal that repeats the caller's words. As in Redis it is one line, whatever they hold. */
export function quoting(message: string): Refusal {
  return new Refusal(message.replace(/[\r\n]+$/, '').replace(/[\r\n]/g, ' '));
}

/** Redis's DEBUG has one answer for an unknown subcommand and for a known one with the wrong arguments. */
export function badDebug(subcommand: string): Refusal {
  return quoting(`ERR unknown subcommand or wrong number of arguments for '${subcommand}'. Try DEBUG HELP.`);
}

export function wrongArity(name: string): Refusal {
  if (name.startsWith('debug|')) return badDebug(name.slice('debug|'.length).toUpperCase());
  return new Refusal(`ERR wrong number of arguments for '${name}' command`);
}

export function invalidExpireTime(name: string): Refusal {
  return new Refusal(`ERR invalid expire time in '${name}' command`);
}
