import { Refusal } from '../memory/refusal.js';

/** A refused command. The message is Redis's, and `code` is its first word. */
export class ReplyError extends Error {
  override readonly name = 'ReplyError';
  readonly code: string;

  constructor(message: string) {
    super(message);
    this.code = message.split(' ', 1)[0];
  }
}

/** Whether a call that got no reply may have taken effect. */
export type Outcome = 'unknown' | 'not-applied';

/** A call that got no reply, because its shard's worker died or the store was closed. */
export class InterruptedError extends Error {
  override readonly name = 'InterruptedError';

  constructor(
    readonly code: 'SHARDDOWN' | 'CLOSED',
    readonly outcome: Outcome,
  ) {
    const cause = code === 'CLOSED' ? 'the store is closed' : "the shard's worker died";
    super(
      `${code} ${cause}; ${outcome === 'unknown' ? 'the outcome of the command is unknown' : 'the command did not run'}`,
    );
  }
}

/** What the user gets for something that was thrown on the way to a shard. */
export function userError(thrown: unknown): Error {
  return thrown instanceof Refusal ? new ReplyError(thrown.message) : (thrown as Error);
}

export function closedError(): InterruptedError {
  return new InterruptedError('CLOSED', 'not-applied');
}
