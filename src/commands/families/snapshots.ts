import { Refusal } from '../../memory/refusal.js';
import { command, type OwnerCommand, SUPERVISOR } from '../command.js';
import { integerAt } from '../integers.js';
import { expectKeys, replacedBytes, storeRecords } from '../records.js';

/** A command for the store as a whole. The client hands it to the supervisor, so no shard runs it. */
function supervised(arity: number, syntax?: string) {
  return command({
    arity,
    syntax,
    access: 'admin',
    keys: 'none',
    shard: () => SUPERVISOR,
    run() {
      throw new Refusal('ERR this command needs a store with a supervisor');
    },
  });
}

export const save = supervised(1);
export const bgsave = supervised(-1, '[SCHEDULE]');
export const debug_reload = supervised(-2, '[NOSAVE] [NOFLUSH] [MERGE]');
export const lastsave = supervised(1);

/** A step of a load, which the snapshot worker sends to one shard. */
function forLoading(run: OwnerCommand['run']) {
  return command({ arity: 2, access: 'write', keys: 'none', internal: true, run });
}

export const storerecords = forLoading((keyspace, args, reply) => reply.integer(storeRecords(keyspace, args)));
export const replacedbytes = forLoading((keyspace, args, reply) => reply.integer(replacedBytes(keyspace, args)));
export const expectkeys = forLoading((keyspace, args, reply) => {
  expectKeys(keyspace, Number(integerAt(args, 0)));
  reply.ok();
});
