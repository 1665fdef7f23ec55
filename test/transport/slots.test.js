import { expect, test, vi } from 'vitest';
import { Control, createStoreBuffers } from '../../src/transport/control.ts';

const THREAD = 7;
const DEATH = new Error('the thread died');

/** Takes a slot and gives it back, with `interrupt` called before the atomic write of number `step`, if there is one. */
function liveOnce(control, step, interrupt) {
  let left = step;
  const spies = ['store', 'add', 'compareExchange'].map((name) => {
    const operation = Atomics[name];
    return vi.spyOn(Atomics, name).mockImplementation((...args) => {
      if (--left === 0) interrupt();
      return operation(...args);
    });
  });
  try {
    const token = control.newToken();
    control.occupy(control.claim(token, THREAD));
    control.vacate(token);
  } catch (error) {
    if (error !== DEATH) throw error;
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
  return left <= 0;
}

/** Calls `check` with a new set of slots for each step of a thread's life, until it says that there was none. */
function atEachStep(check) {
  let step = 1;
  while (check(new Control(createStoreBuffers([])), step)) step++;
  expect(step).toBeGreaterThan(8);
}

test("a thread's id alone frees its slot, at whichever step of claiming or leaving it died", () => {
  atEachStep((control, step) => {
    const died = liveOnce(control, step, () => {
      throw DEATH;
    });
    control.vacateThread(THREAD);
    expect([control.holder(0), control.tenancy(0) & 1], `step ${step}`).toEqual([0, 0]);
    expect(control.claim(control.newToken(), THREAD + 1)).toBe(0);
    return died;
  });
});

test('a thread keeps the slot that it claims while another is halfway through claiming or leaving', () => {
  atEachStep((control, step) => {
    const token = control.newToken();
    let slot;
    const met = liveOnce(control, step, () => {
      slot = control.claim(token, THREAD + 1);
    });
    if (met) expect([control.holder(slot), control.thread(slot)], `step ${step}`).toEqual([token, THREAD + 1]);
    return met;
  });
});
