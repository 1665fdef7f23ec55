import { asExactText } from '../../src/caller/decode.js';
import { userError } from '../../src/caller/errors.js';
import { Engine, runCommand } from '../../src/commands/engine.js';
import { Reply, ReplyReader } from '../../src/commands/reply.js';
import { Request } from '../../src/commands/request.js';
import { Router } from '../../src/commands/router.js';
import { DEFAULT_ENGINE_OPTIONS } from '../../src/keyspace/settings.js';
import { createShardBuffers, ShardMemory } from '../../src/keyspace/shard-memory.js';
import { validate } from '../../src/keyspace/validate.js';
import { ShardGauge } from '../../src/stats/stats.js';
import { encode } from '../../src/store/arguments.js';
import { METHODS } from '../../src/store/methods.js';

/** One shard on this thread, with a fixed seed and a clock that moves only when `clock.ms` is set, or that is `now`. */
export function openEngine({
  maxBytes = 16 * 2 ** 20,
  seed = 1,
  now: givenNow,
  decode = asExactText,
  ...options
} = {}) {
  const shard = { index: 0, shardCount: 1, seed: [seed, 2], maxBytes };
  const buffers = createShardBuffers(shard, { ...DEFAULT_ENGINE_OPTIONS, ...options });
  const memory = new ShardMemory(buffers);
  const clock = { ms: 1_800_000_000_000 };
  const now = givenNow ?? (() => clock.ms);
  const engine = new Engine(memory, now, {}, seed);
  const router = new Router(buffers.seed, 1);
  const gauge = new ShardGauge(buffers);
  const request = new Request();
  const reply = new Reply();

  /** An internal command, which `call` does not know, is given as its record. */
  const encodeCall = ([command, ...rest]) =>
    command.internal
      ? encode({ ...METHODS.get('call'), word: command.name, command }, rest, request)
      : encode(METHODS.get('call'), [command, ...rest], request);

  const run = (args, execute) => {
    try {
      router.route(encodeCall(args), request);
    } catch (thrown) {
      throw userError(thrown);
    }
    reply.clear();
    execute();
    return decode(new ReplyReader(reply));
  };

  return {
    engine,
    memory,
    clock,
    now,
    keyspace: engine.keyspace,
    /** Runs a command as the owner. */
    call: (...args) => run(args, () => engine.execute(request, reply)),
    /** Runs a command through another engine on the same memory, as a borrower does. */
    callOn(other, ...args) {
      other.keyspace.arena.reload();
      return run(args, () => other.execute(request, reply));
    },
    /** Runs a read command through another `KeyspaceReader`. */
    read: (reader, ...args) =>
      run(args, () => {
        reader.tick();
        runCommand(reader, request, reply);
      }),
    /** Does all the background work that is due. */
    settle() {
      while (engine.step());
    },
    stats: () => gauge.read(),
    validate: () => validate(engine.keyspace),
  };
}
