/** Whether tests start threads by the thousand. They do in CI, unless FEW_THREADS is set. */
export const MANY_THREADS = Boolean(process.env.CI) && !process.env.FEW_THREADS;
