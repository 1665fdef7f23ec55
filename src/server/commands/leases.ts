// What `connect` and `share` send for `fetch` and the typed cache, so that they share loads with the store's threads.

import { ShardLeases } from '../../cache/leases.js';
import { commandNamed } from '../../commands/table.js';
import { connectionOf } from '../../store/client.js';
import type { Caller, Entry } from '../entry.js';
import { runStored } from '../gateway.js';
import type { Words } from '../words.js';

const MAX_DIGITS = 20;

/**
 * `LEASETAKE key background`. The new holder gets `[1, id]`, and after that the key's value and PTTL if it has one.
 * Anyone else gets `[0, id, background]` of the lease that is in the way. Null if the connection can hold no more.
 */
async function take(session: Caller, ticket: number, key: Buffer, isBackground: boolean): Promise<void> {
  const claim = await new ShardLeases(() => connectionOf(session.instance.store)).take(key, isBackground);
  const { writer } = session;
  if (!claim.isHeld) {
    writer.value([0, claim.id, Number(claim.isBackground)]);
  } else if (session.leases.add(claim, key.length)) {
    const { found } = claim;
    claim.found = undefined;
    writer.array(found ? 4 : 2);
    writer.integer(1);
    writer.value(claim.id);
    if (found) {
      writer.bulk(found.stored, 0, found.stored.length);
      writer.integer(found.leftMs);
    }
  } else {
    writer.value(null);
  }
  session.answer(ticket);
}

/** A command of the store, in which the two numbers of a lease's id follow the key. */
function passedOn(name: string, endsLease: boolean): Entry {
  const stored = commandNamed(name);
  const start = (session: Caller, ticket: number, words: Words): void => {
    if (endsLease) session.leases.forget(`${words.text(2, MAX_DIGITS)}:${words.text(3, MAX_DIGITS)}`);
    runStored(session, stored, words, ticket);
  };
  return { name, arity: stored.arity, internal: true, outsideTransaction: true, start };
}

export const leaseCommands: Entry[] = [
  {
    name: 'leasetake',
    arity: 3,
    internal: true,
    outsideTransaction: true,
    start(session, ticket, words) {
      take(session, ticket, Buffer.from(words.view(1)), words.is(2, '1')).catch((error) => session.fail(ticket, error));
    },
  },
  passedOn('leasecheck', false),
  passedOn('leasedrop', true),
  passedOn('leasefill', true),
  passedOn('ledgermark', false),
  passedOn('ledgerset', false),
];
