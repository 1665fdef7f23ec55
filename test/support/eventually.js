import { vi } from 'vitest';

/** Calls `check` until it neither throws nor rejects, with patience for a busy machine, and gives its result. */
export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 });
