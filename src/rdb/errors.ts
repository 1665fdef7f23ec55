export type RdbErrorCode =
  'RDB_NOT_RDB' | 'RDB_TOO_NEW' | 'RDB_TRUNCATED' | 'RDB_CORRUPT' | 'RDB_TOO_LARGE' | 'RDB_UNSUPPORTED';

/** A file that cannot be loaded. `code` is the kind of fault and the message its cause. */
export class RdbError extends Error {
  readonly code: RdbErrorCode;

  constructor(code: RdbErrorCode, message: string) {
    super(message);
    this.code = code;
  }
}
