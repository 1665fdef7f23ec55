// What passes between the two ends of a migration.
import { hexEscape } from '../report/terminal.js';

/** Bytes as a Latin-1 string, one to a character: exact, and cheap to compare, look up and send to a thread. */
export type Bytes = string;

export const toBuffer = (bytes: Bytes): Buffer => Buffer.from(bytes, 'latin1');
export const toBytes = (buffer: Buffer): Bytes => buffer.toString('latin1');

/** Every expiry is in Unix milliseconds, and 0 for none. */
export type Field = [name: Bytes, value: Bytes, expiresAtMs: number];

export interface Entry {
  key: Bytes;
  /** A bigint only past 2^53. */
  expiresAtMs: number | bigint;
  /** A string, or the fields of a hash, of which there is at least one. */
  value: Bytes | Field[];
}

/** What one pass over a source found. */
export interface Census {
  /** Live hashes and strings. */
  keys: number;
  /** What cannot be copied, by type, each with the name of one example. */
  unsupported: Record<string, { count: number; example?: Bytes }>;
  /** Only a file has these. */
  otherDatabases: Record<number, number>;
  expiredKeys: number;
  expiredFields: number;
}

export const emptyCensus = (): Census => ({
  keys: 0,
  unsupported: {},
  otherDatabases: {},
  expiredKeys: 0,
  expiredFields: 0,
});

export function countUnsupported(census: Census, type: string, example: Bytes): void {
  census.unsupported[type] ??= { count: 0, example };
  census.unsupported[type].count++;
}

/** Takes the next batch. The source waits for it, and stops if it rejects. */
export type Consumer = (entries: Entry[]) => Promise<void>;

export interface Source {
  /** Counts the keys and keeps no value. `onProgress` hears the count so far, and may throw to stop it. */
  survey(onProgress: (keys: number) => void): Promise<Census>;
  /** Gives each live hash and string once. */
  read(consume: Consumer): Promise<Census>;
  close(): Promise<void>;
}

export interface Target {
  /** Words for what it holds already, or undefined if it holds nothing. */
  occupancy(): Promise<string | undefined>;
  write: Consumer;
  /** Ends the writing and verifies it. Gives a line for each of the first few differences, and their number. */
  finish(source: Source, onProgress: (keys: number) => void): Promise<Differences>;
  /** Discards an unfinished file. */
  close(): Promise<void>;
}

export interface Differences {
  count: number;
  examples: string[];
}

const MAX_SHOWN_BYTES = 80;

/** A name in quotes, with escapes that redis-cli takes. */
export function quoted(name: Bytes): string {
  return `"${name.slice(0, MAX_SHOWN_BYTES).replace(/[^ -~]|["\\]/g, hexEscape)}"${name.length > MAX_SHOWN_BYTES ? '…' : ''}`;
}

/** An error that says where it happened. */
export function failureAt(place: string, error: unknown): Error {
  const { message, previousErrors } = error as Error & { previousErrors?: Error[] };
  // Of a discarded transaction, the cause is the command that was refused.
  return new Error(`${place}: ${previousErrors?.[0]?.message ?? message}`);
}
