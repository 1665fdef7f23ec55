/** The build bundles each entry point of this folder into a string, so that no bundler can lose a worker's file. */
export const SHARD_CODE: string;
export const SUPERVISOR_CODE: string;
/** The program of `share`'s host process. */
export const HOST_CODE: string;
