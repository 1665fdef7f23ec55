// CRC-64/Jones as Redis uses it: reflected, starting from zero, with no final inversion. JavaScript has no fast
// 64-bit integer, so the sum and the tables are kept as 32-bit halves, and eight bytes are folded at each step.
const POLYNOMIAL = 0x95ac9329ac4bc9b5n;
const POLYNOMIAL_LOW = Number(POLYNOMIAL & 0xffffffffn) | 0;
const POLYNOMIAL_HIGH = Number(POLYNOMIAL >> 32n) | 0;

/** At 512 × n + 2 × b: the low half, then the high half, of the sum of byte b followed by n zero bytes. */
const TABLE = buildTable();

function buildTable(): Int32Array {
  const table = new Int32Array(8 * 512);
  for (let byte = 0; byte < 256; byte++) {
    let low = byte;
    let high = 0;
    for (let slice = 0; slice < 8; slice++) {
      for (let bit = 0; bit < 8; bit++) {
        const carry = -(low & 1);
        low = ((low >>> 1) | (high << 31)) ^ (carry & POLYNOMIAL_LOW);
        high = (high >>> 1) ^ (carry & POLYNOMIAL_HIGH);
      }
      table[slice * 512 + 2 * byte] = low;
      table[slice * 512 + 2 * byte + 1] = high;
    }
  }
  return table;
}

/** Multiplies two polynomials modulo the generator. Bit 63 stands for x⁰. */
function multiply(left: bigint, right: bigint): bigint {
  let product = 0n;
  for (let bit = 63n; bit >= 0n; bit--) {
    if ((left >> bit) & 1n) product ^= right;
    right = (right >> 1n) ^ (right & 1n ? POLYNOMIAL : 0n);
  }
  return product;
}

/** A running checksum. */
export class Crc64 {
  private readonly halves = new Int32Array(2);

  get value(): bigint {
    return (BigInt(this.halves[1] >>> 0) << 32n) | BigInt(this.halves[0] >>> 0);
  }

  /** Adds the bytes from `start` up to `end`. */
  update(view: DataView, start: number, end: number): void {
    let at = start;
    // Short calls get the function compiled whole and early, where one long loop would first run interpreted.
    for (; at + 4096 <= end; at += 4096) foldWords(this.halves, view, at, at + 4096);
    const wordsEnd = end - ((end - at) & 7);
    foldWords(this.halves, view, at, wordsEnd);
    const halves = this.halves;
    for (at = wordsEnd; at < end; at++) {
      const slot = ((halves[0] ^ view.getUint8(at)) & 255) << 1;
      halves[0] = ((halves[0] >>> 8) | (halves[1] << 24)) ^ TABLE[slot];
      halves[1] = (halves[1] >>> 8) ^ TABLE[slot + 1];
    }
  }
}

function foldWords(halves: Int32Array, view: DataView, start: number, end: number): void {
  const t = TABLE;
  let low = halves[0];
  let high = halves[1];
  for (let at = start; at < end; at += 8) {
    low ^= view.getInt32(at, true);
    high ^= view.getInt32(at + 4, true);
    const a = 3584 + ((low & 255) << 1);
    const b = 3072 + ((low >>> 7) & 510);
    const c = 2560 + ((low >>> 15) & 510);
    const d = 2048 + ((low >>> 23) & 510);
    const e = 1536 + ((high & 255) << 1);
    const f = 1024 + ((high >>> 7) & 510);
    const g = 512 + ((high >>> 15) & 510);
    const h = (high >>> 23) & 510;
    low = t[a] ^ t[b] ^ t[c] ^ t[d] ^ t[e] ^ t[f] ^ t[g] ^ t[h];
    high = t[a + 1] ^ t[b + 1] ^ t[c + 1] ^ t[d + 1] ^ t[e + 1] ^ t[f + 1] ^ t[g + 1] ^ t[h + 1];
  }
  halves[0] = low;
  halves[1] = high;
}

/**
 * Returns the checksum of one run of bytes followed by another, given the checksum of each and the second's length.
 * The sum is linear, so a file's header can be chosen after its body has been written.
 */
export function joinChecksums(first: bigint, second: bigint, secondBytes: number): bigint {
  let shifted = first;
  let power = 1n << 55n; // x⁸, a shift by one byte
  for (let rest = secondBytes; rest > 0; rest = Math.floor(rest / 2)) {
    if (rest % 2 === 1) shifted = multiply(shifted, power);
    power = multiply(power, power);
  }
  return shifted ^ second;
}
