// Changes to one connection that make up for faults of ioredis. They do no harm on versions that lack the fault.
import type { Redis } from 'ioredis';
import { isTimeout } from './errors.js';

/** For all connections, since a Cluster may redirect a command to another. */
const timedOut = new WeakSet<object>();

/**
 * ioredis reads the slot map through a duplicate of a node's connection. Up to version 6.0 at least, that inherits
 * `stringNumbers`. The bounds of a range are then compared as text, and '5461' to '10922' holds no slot.
 */
export function keepNumbersInDuplicates(node: Redis): void {
  const duplicate = node.duplicate.bind(node);
  node.duplicate = ((options) => duplicate({ ...options, stringNumbers: false })) as Redis['duplicate'];
}

/**
 * Before version 5.9 the timer of a failed command runs on, and would keep the process alive after `close()`. While
 * a command is pending, its connection does that.
 */
export function unrefTimeouts(node: Redis): void {
  const sendCommand = node.sendCommand.bind(node);
  node.sendCommand = (command, stream) => {
    const reply = sendCommand(command, stream);
    (command as unknown as { _commandTimeoutTimer?: NodeJS.Timeout })._commandTimeoutTimer?.unref();
    return reply;
  };
}

type SlotRange = [first: number, last: number, ...nodes: [host: string | null, port: number, id?: string][]];

/**
 * A node that has met no other does not know its own address, and gives an empty one in the slot map. ioredis leaves
 * such a node out. It is the one that was asked, under the port that reached it, which a container may have mapped.
 */
export function nameLoneNode(node: Redis): void {
  const duplicate = node.duplicate.bind(node);
  node.duplicate = ((options) => {
    const asked = duplicate(options);
    const { host = '', port = 0 } = asked.options;
    const named = (ranges: SlotRange[]): SlotRange[] => {
      const isLone = ranges.every(([, , ...nodes]) => nodes.length === 1 && nodes[0][2] === ranges[0][2][2]);
      return ranges.map((range) => (isLone && !range[2][0] ? [range[0], range[1], [host, port]] : range));
    };
    // ioredis asks a duplicate only for the slot map.
    asked.cluster = ((_slots: string, done: (error: Error | null, ranges?: SlotRange[]) => void) =>
      asked
        .call('CLUSTER', 'SLOTS')
        .then((ranges) => done(null, named(ranges as SlotRange[])), done)) as Redis['cluster'];
    return asked;
  }) as Redis['duplicate'];
}

/**
 * ioredis holds commands while a server is not ready, and later sends even those that have timed out meanwhile. The
 * commands of a transaction share a `stream`, and are dropped together: the rest must not run without their MULTI.
 */
export function dropTimedOut(node: Redis): void {
  const sendCommand = node.sendCommand.bind(node);
  node.sendCommand = (command, stream) => {
    if (timedOut.has(command) || (stream && timedOut.has(stream))) return command.promise;
    command.promise.catch((error: Error) => isTimeout(error) && timedOut.add(stream ?? command));
    return sendCommand(command, stream);
  };
}
