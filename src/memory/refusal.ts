/**
 * Thrown to refuse a command before it has changed anything. The message is the error reply, code first.
 * It is no `Error`, because a stack trace costs more than most commands.
 */
export class Refusal {
  constructor(readonly message: string) {}
}

/** Makes a write. False if it was refused. */
export function fits(write: () => void): boolean {
  try {
    write();
    return true;
  } catch (thrown) {
    if (thrown instanceof Refusal) return false;
    throw thrown;
  }
}
