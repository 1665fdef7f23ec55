import type { Command } from '../commands/command.js';
import { Request, TRANSACTION } from '../commands/request.js';
import type { Router } from '../commands/router.js';
import { Slices } from '../memory/slices.js';

/** Collects commands that one shard is to run with nothing in between. Its reply is an array of theirs. */
export class Transaction {
  readonly request = new Request();
  /** Known once a command was added. */
  shard = 0;
  private readonly tags = new Slices();

  constructor(private readonly router: Router) {
    this.clear();
  }

  clear(): void {
    this.request.begin(TRANSACTION);
    this.request.seal(0);
    this.tags.clear();
  }

  /** Adds a filled-in request, and leaves the transaction sealed. Throws a Refusal, such as CROSSSLOT. */
  add(command: Command, request: Request): void {
    this.shard = this.router.join(this.request, command, request, this.tags);
    this.request.seal(0);
  }
}
