import { createHistogram } from 'node:perf_hooks';

export interface Figures {
  requests: number;
  requestsPerSecond: number;
  p50Ms: number;
  p99Ms: number;
  p999Ms: number;
  maxMs: number;
}

const LONGEST_MICROSECONDS = 60e6;

/** Latencies to the microsecond. autocannon's own are whole milliseconds, too coarse for a ratio of two of them. */
export class Tally {
  private readonly histogram = createHistogram({ highest: LONGEST_MICROSECONDS });

  record(latencyMs: number): void {
    this.histogram.record(Math.min(LONGEST_MICROSECONDS, Math.max(1, Math.round(latencyMs * 1000))));
  }

  /** With no request, the percentiles are NaN. */
  figures(seconds: number): Figures {
    const requests = this.histogram.count;
    const at = (percentile: number) => (requests > 0 ? this.histogram.percentile(percentile) / 1000 : Number.NaN);
    return {
      requests,
      requestsPerSecond: requests / seconds,
      p50Ms: at(50),
      p99Ms: at(99),
      p999Ms: at(99.9),
      maxMs: at(100),
    };
  }
}
