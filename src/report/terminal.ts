/** `\x1b` for the escape character. */
export function hexEscape(character: string): string {
  return `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
}

/** What can drive a terminal or reorder a line: controls but the line feed, marks of direction, and line separators. */
const UNPRINTABLE = /(?!\n)[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** Escapes whatever in a user's text a terminal would act on. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => (character > '\xff' ? unicodeEscape : hexEscape)(character));
}

/** Indented JSON that is as safe to print, and parses to the same value. */
export function printableJson(value: unknown): string {
  return JSON.stringify(value, null, 2).replace(UNPRINTABLE, unicodeEscape);
}
