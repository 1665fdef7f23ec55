// Commands that concern several slots or every node of a Cluster. They are split and merged as they are among shards.
import type { Redis } from 'ioredis';
import { ReplyError } from '../caller/errors.js';
import type { Merge } from '../commands/command.js';
import { keyStep } from '../commands/key-positions.js';
import type { Backend } from './backend.js';
import type { Call } from './call.js';
import type { Wire } from './replies.js';

/** Sends any call to wherever it belongs. Every part has its place in line when this returns, so calls keep their order. */
export function spread(backend: Backend, call: Call): Promise<Wire> {
  const { keys, name, across, merge } = call.command;
  if (!backend.cluster || keys === 'first' || (across && !merge)) return backend.send(call);
  if (keys !== 'none') return bySlot(backend, call);
  return backend.onEveryNode((nodes) => (name === 'scan' ? scan : toAll)(backend, nodes, call));
}

/** Waits for all, even after one has failed, so that no part of a call outlives it. */
async function settled(parts: Promise<Wire>[]): Promise<Wire[]> {
  await Promise.allSettled(parts);
  return Promise.all(parts);
}

function merged(merge: Merge | undefined, parts: Wire[]): Wire {
  if (merge === 'sum') return String(parts.reduce((sum: number, part) => sum + Number(part), 0));
  if (merge === 'concat') return (parts as Wire[][]).flat();
  if (merge === 'text') return Buffer.concat(parts as Buffer[]);
  if (merge !== 'any') return parts[0];
  const found = parts.filter((part) => part !== null);
  return found[Math.floor(Math.random() * found.length)] ?? null;
}

async function toAll(backend: Backend, nodes: Redis[], call: Call): Promise<Wire> {
  return merged(call.command.merge, await settled(nodes.map((node) => backend.sendTo(node, call))));
}

async function bySlot(backend: Backend, { command, args }: Call): Promise<Wire> {
  const step = keyStep(command.keys);
  const groups = new Map<number, { args: Buffer[]; positions: number[] }>();
  for (let at = 0; at < args.length; at += step) {
    const slot = backend.slotOf(args[at]);
    const group = groups.get(slot) ?? { args: [], positions: [] };
    groups.set(slot, group);
    group.args.push(...args.slice(at, at + step));
    group.positions.push(at);
  }
  const parts = await settled([...groups.values()].map((group) => backend.send({ command, args: group.args })));
  if (command.merge !== 'byKey') return merged(command.merge, parts);
  const values = new Array<Wire>(args.length);
  [...groups.values()].forEach(({ positions }, part) => {
    for (const [index, position] of positions.entries()) values[position] = (parts[part] as Wire[])[index];
  });
  return values;
}

/** The nodes are scanned in turn. A cursor is the node's own cursor times the number of nodes, plus the node. */
async function scan(backend: Backend, nodes: Redis[], call: Call): Promise<Wire> {
  const count = BigInt(nodes.length);
  const text = call.args[0].toString('latin1');
  if (!/^\s*\+?\d{1,20}$|^$/.test(text) || BigInt(text) >= 2n ** 64n) throw new ReplyError('ERR invalid cursor');
  const cursor = BigInt(text);
  const index = cursor % count;
  const args = call.args.with(0, Buffer.from(String(cursor / count)));
  const [own, keys] = (await backend.sendTo(nodes[Number(index)], { command: call.command, args })) as [Buffer, Wire];
  const next = BigInt(own.toString());
  return [Buffer.from(String(next === 0n ? (index + 1n) % count : next * count + index)), keys];
}
