import { type Outcome, ReplyError } from '../caller/errors.js';

/** A call that got no reply from its server. It is never sent again. */
export class DisconnectedError extends Error {
  override readonly name = 'InterruptedError';
  readonly code = 'DISCONNECTED';

  constructor(
    server: string,
    readonly outcome: Outcome,
    cause?: Error,
  ) {
    const result = outcome === 'unknown' ? 'the outcome of the command is unknown' : 'the command did not run';
    super(`DISCONNECTED no reply from ${server}; ${result}`, cause && { cause });
  }
}

/** Whether an error is the server's answer. */
export function isRefusal(error: unknown): boolean {
  return (error as Error | undefined)?.name === 'ReplyError';
}

/** Whether ioredis gave up waiting for a reply. */
export function isTimeout(error: unknown): boolean {
  return (error as Error).message === 'Command timed out';
}

/** Whether the server is too old to have the command. */
export function isUnknownCommand(error: unknown): boolean {
  return isRefusal(error) && (error as Error).message.startsWith('ERR unknown command');
}

/** What the user gets for an error of ioredis. */
export function commandError(server: string, error: Error & { previousErrors?: Error[] }): Error {
  if (!isRefusal(error)) return new DisconnectedError(server, 'unknown', error);
  const previousErrors = error.previousErrors?.map((previous) => commandError(server, previous));
  return Object.assign(new ReplyError(error.message), previousErrors && { previousErrors });
}

/** A failure to connect. Its code is the system's, such as ECONNREFUSED, or the server's, such as WRONGPASS. */
export function connectError(server: string, error: Error & { code?: string }): Error {
  const code = isRefusal(error) ? new ReplyError(error.message).code : (error.code ?? 'DISCONNECTED');
  // No `cause`: ioredis attaches the refused command to its errors, and that may hold the password.
  return Object.assign(new Error(`cannot connect to ${server}: ${error.message || code}`), { code });
}
