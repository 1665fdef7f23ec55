// Values that the store has no type for carry no total length, so passing over one means knowing its shape.
import { ValueType } from './format.js';
import type { RdbInput } from './input.js';

const STREAM_ID_BYTES = 16;
const TIME_BYTES = 8;
const METADATA_CLASS_BYTES = 4;
/** Scores written as text have a length byte; from this value on, it stands alone for NaN or an infinity. */
const FIRST_SPECIAL_SCORE = 253;

const ModuleItem = { end: 0, signed: 1, unsigned: 2, float: 3, double: 4, string: 5 } as const;

/** Passes over the value of a list, set, sorted set, stream or module key. */
export function skipValue(input: RdbInput, type: number): void {
  switch (type) {
    case ValueType.list:
    case ValueType.set:
    case ValueType.listQuicklist:
      for (let left = input.count(); left > 0; left--) input.skipString();
      break;
    case ValueType.listQuicklist2:
      for (let left = input.count(); left > 0; left--) {
        input.length();
        input.skipString();
      }
      break;
    case ValueType.zset:
    case ValueType.zsetTextScores:
      for (let left = input.count(); left > 0; left--) {
        input.skipString();
        const scoreBytes = type === ValueType.zset ? 8 : input.byte();
        if (scoreBytes < FIRST_SPECIAL_SCORE) input.skip(scoreBytes);
      }
      break;
    case ValueType.stream1:
    case ValueType.stream2:
    case ValueType.stream3:
    case ValueType.stream4:
    case ValueType.stream5:
      skipStream(input, type);
      break;
    case ValueType.module:
      skipModuleData(input);
      break;
    default:
      input.skipString();
  }
}

/** Passes over a module's id and the tagged items that it wrote. */
export function skipModuleData(input: RdbInput): void {
  input.length();
  skipModuleItems(input);
}

/** Passes over what modules have attached to the next key. */
export function skipKeyMetadata(input: RdbInput): void {
  for (let classes = input.count(); classes > 0; classes--) {
    input.skip(METADATA_CLASS_BYTES);
    skipModuleItems(input);
  }
}

/** Passes over Valkey's note of a move of slots that was under way: its name, and the ends of each range. */
export function skipSlotImport(input: RdbInput): void {
  input.skipString();
  skipLengths(input, 2 * input.count());
}

function skipModuleItems(input: RdbInput): void {
  for (let item = input.length(); item !== ModuleItem.end; item = input.length()) {
    if (item === ModuleItem.signed || item === ModuleItem.unsigned) input.length();
    else if (item === ModuleItem.float) input.skip(4);
    else if (item === ModuleItem.double) input.skip(8);
    else if (item === ModuleItem.string) input.skipString();
    else throw input.corrupt(`a module's data has an item of unknown kind ${item}`);
  }
}

export function skipLengths(input: RdbInput, count: number): void {
  for (let left = count; left > 0; left--) input.length();
}

function skipStream(input: RdbInput, type: number): void {
  for (let strings = 2 * input.count(); strings > 0; strings--) input.skipString();
  // Its length and last id; later also its first id, greatest deleted id and number of entries ever added.
  skipLengths(input, type === ValueType.stream1 ? 3 : 8);
  for (let groups = input.count(); groups > 0; groups--) {
    input.skipString();
    skipLengths(input, type === ValueType.stream1 ? 2 : 3);
    for (let pending = input.count(); pending > 0; pending--) {
      input.skip(STREAM_ID_BYTES + TIME_BYTES);
      input.length();
    }
    for (let consumers = input.count(); consumers > 0; consumers--) {
      input.skipString();
      input.skip(type >= ValueType.stream3 ? 2 * TIME_BYTES : TIME_BYTES);
      input.skip(input.count() * STREAM_ID_BYTES);
    }
    // The messages that consumers have handed back.
    if (type >= ValueType.stream5) input.skip(input.count() * STREAM_ID_BYTES);
  }
  if (type >= ValueType.stream4) skipProducers(input);
}

/** What a stream remembers to refuse a repeated message: two limits, each producer's messages, and two totals. */
function skipProducers(input: RdbInput): void {
  skipLengths(input, 2);
  for (let producers = input.count(); producers > 0; producers--) {
    input.skipString();
    for (let messages = input.count(); messages > 0; messages--) {
      input.skipString();
      skipLengths(input, 2);
    }
  }
  skipLengths(input, 2);
}
