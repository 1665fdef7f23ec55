import { expect, onTestFinished, test, vi } from 'vitest';
import { clockMs } from '../../src/remote/near/board.ts';

test("a near cache's clock is the same in a copy that was loaded under fake timers", async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  vi.resetModules();
  const copy = await import('../../src/remote/near/board.ts');
  vi.advanceTimersByTime(3_600_000);
  expect(copy.clockMs).not.toBe(clockMs);
  expect(Math.abs(copy.clockMs() - clockMs())).toBeLessThan(250);
});
