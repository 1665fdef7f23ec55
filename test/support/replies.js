// One plain form for replies, whichever client they came through.

/**
 * Sends a command through `target.callBuffer` and gives its reply with strings as latin1 text (one character a byte),
 * integers as bigints, and a refusal as `{ error }`. An ioredis client needs `stringNumbers`, or it rounds past 2^53.
 */
export async function ask(target, command) {
  try {
    return plain(await target.callBuffer(String(command[0]), ...command.slice(1)));
  } catch (error) {
    return { error: error.message };
  }
}

/** Like `ask`, for a transaction. A target with a `transact` is given it whole, and any other MULTI and EXEC. */
export async function askAtomically(target, commands) {
  if (!target.transact) {
    const replies = [['MULTI'], ...commands, ['EXEC']].map((command) => ask(target, command));
    return (await Promise.all(replies)).at(-1);
  }
  try {
    const results = await target.transact(commands.map((command) => ['callBuffer', ...command]));
    return results.map(([error, reply]) => plain(error ?? reply));
  } catch (error) {
    return plain(error);
  }
}

function plain(reply) {
  if (reply instanceof Error) return { error: reply.message };
  if (reply === null) return null;
  if (Array.isArray(reply)) return reply.map(plain);
  return Buffer.isBuffer(reply) ? reply.toString('latin1') : BigInt(reply);
}

/** Turns text in the form that `ask` gives back into an argument. */
export const bytesOf = (text) => Buffer.from(text, 'latin1');

/** The options of an ioredis client that `ask` is to use. */
export const EXACT_REPLIES = { protocol: 2, stringNumbers: true };

/** Splits a flat list into pairs. */
export const pairsOf = (flat) => Array.from({ length: flat.length / 2 }, (_, at) => flat.slice(2 * at, 2 * at + 2));
