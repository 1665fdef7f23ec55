// Inline commands: a line of words, as typed into telnet.
import type { Words } from './words.js';

const BACKSLASH = 0x5c;
const DOUBLE_QUOTE = 0x22;
const SINGLE_QUOTE = 0x27;
const LOWER_X = 0x78;
const ESCAPES: Record<string, number> = { n: 0x0a, r: 0x0d, t: 0x09, b: 0x08, a: 0x07 };

const isSpace = (byte: number): boolean => byte === 0x20 || (byte >= 0x09 && byte <= 0x0d);

/**
 * Whether a line belongs to an HTTP request. A web page can make a browser send one to a loopback port, with
 * commands in its body. The request line itself is caught, because a method such as DEL is a command too.
 */
export function isHttp(bytes: Buffer, start: number, end: number): boolean {
  const head = bytes.toString('latin1', start, Math.min(end, start + 5));
  const tail = bytes.toString('latin1', Math.max(start, end - 10), end);
  return /^(post |host:)/i.test(head) || / HTTP\/\d\.\d\r?$/.test(tail);
}

/**
 * Adds the words of a line to `words`, undoing quotes and escapes in place, which never lengthens a word.
 * Returns false if a quote is left open, or is closed in the middle of a word.
 */
export function splitLine(words: Words, start: number, end: number): boolean {
  const { bytes } = words;
  let from = start;
  for (;;) {
    while (from < end && isSpace(bytes[from])) from++;
    if (from === end) return true;
    const first = from;
    while (from < end && !isSpace(bytes[from]) && bytes[from] !== DOUBLE_QUOTE && bytes[from] !== SINGLE_QUOTE) from++;
    let to = from;
    if (from < end && !isSpace(bytes[from])) {
      const quote = bytes[from++];
      while (from < end && bytes[from] !== quote) {
        let byte = bytes[from++];
        if (byte === BACKSLASH && from < end && (quote === DOUBLE_QUOTE || bytes[from] === quote)) {
          byte = bytes[from++];
          const digits = byte === LOWER_X ? bytes.toString('latin1', from, Math.min(end, from + 2)) : '';
          if (/^[\da-f]{2}$/i.test(digits)) {
            byte = Number.parseInt(digits, 16);
            from += 2;
          } else {
            byte = ESCAPES[String.fromCharCode(byte)] ?? byte;
          }
        }
        bytes[to++] = byte;
      }
      if (from === end) return false;
      from++;
      if (from < end && !isSpace(bytes[from])) return false;
    }
    words.add(first, to);
  }
}
