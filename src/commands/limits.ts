import { Refusal } from '../memory/refusal.js';

/** The longest value. Keys and fields have `MAX_NAME_BYTES`. */
export const MAX_VALUE_BYTES = 256 * 2 ** 20;
export const VALUE_TOO_LONG = new Refusal('ERR a value cannot exceed 256 MiB');
export const NAME_TOO_LONG = new Refusal('ERR a key or field cannot exceed 8 MiB');
