/**
 * Thrown to refuse a command before it has changed anything. The message is the error reply, code first.
 * It is no `Error`, because a stack trace costs more than most commands.
 */
export class Refusal {
  constructor(readonly message: string) {}
}
