// The frame that keeps one thread's order across shards: "run nothing more of mine until that shard has this mark".

import { type Request, SPAN, WAIT } from './request.js';

/** Reaching the frame is itself a mark of this shard, for the other to wait for. */
const MARKS = 1 << 18;
const PEER_SHIFT = 24;
/** The frame is only a header. */
export const WAIT_BYTES = 12;

export function fillWait(request: Request, peer: number, mark: number, marks: boolean): Request {
  request.begin(WAIT, SPAN | (marks ? MARKS : 0) | (peer << PEER_SHIFT));
  request.seal(mark | 0);
  return request;
}

export function waitOf(request: Request): { peer: number; mark: number; marks: boolean } {
  return { peer: request.flags >>> PEER_SHIFT, mark: request.keyHash, marks: (request.flags & MARKS) !== 0 };
}
