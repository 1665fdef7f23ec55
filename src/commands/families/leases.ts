import { command } from '../command.js';
import type { Request } from '../request.js';

function nameOf(args: Request): string {
  return args.bytes.toString('latin1', args.start(0), args.start(0) + args.length(0));
}

/** For `fetch`: 1 if the calling thread is now the one that loads this key. */
export const lease = command({
  arity: 2,
  access: 'admin',
  internal: true,
  run(_keyspace, args, reply, host) {
    reply.integer(host.takeLease(nameOf(args)) ? 1 : 0);
  },
});

export const unlease = command({
  arity: 2,
  access: 'admin',
  internal: true,
  run(_keyspace, args, reply, host) {
    host.dropLease(nameOf(args));
    reply.ok();
  },
});
