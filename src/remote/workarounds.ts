// Changes to one connection that make up for faults of older versions of ioredis. They do no harm on newer ones.
import type { Redis } from 'ioredis';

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
