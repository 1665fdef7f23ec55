import { readFileSync } from 'node:fs';
import { UsageError } from './usage.js';

/** By its byte-order mark, which the decoder then drops. */
function encodingOf(bytes: Buffer): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  return bytes[0] === 0xfe && bytes[1] === 0xff ? 'utf-16be' : 'utf-8';
}

function readBytes(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (cause) {
    throw new Error(`cannot read ${file} as --password-file: ${(cause as Error).message}`, { cause });
  }
}

/** The one line of a file, however an editor saved it. Where that leaves the password in doubt, it is refused. */
function readLine(file: string): string {
  const bytes = readBytes(file);
  const refusal = (fault: string): Error => new UsageError(`the password in ${file} ${fault}`);
  let text: string | undefined;
  try {
    text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    // Refused below, along with UTF-16 that has no mark.
  }
  if (text === undefined || text.includes('\0')) throw refusal('is in an unknown encoding: save it as UTF-8');
  const [line = '', ...others] = text.split(/[\r\n]/).filter((each) => each.trim() !== '');
  if (others.length > 0) throw refusal('must be on one line, with no other text in the file');
  if (line !== line.trim()) throw refusal('starts or ends with white space: remove that, or use SHARDICT_PASSWORD');
  return line;
}

/** The password in `file`, or else in the environment, if there is one. No error repeats any of it. */
export function readPassword(file: string | undefined): string | undefined {
  const password = file === undefined ? process.env.SHARDICT_PASSWORD : readLine(file);
  // A secret that failed to arrive must not leave the server open.
  if (password === '') throw new UsageError(`the password in ${file ?? 'SHARDICT_PASSWORD'} is empty`);
  return password;
}
