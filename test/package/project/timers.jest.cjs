const defineTests = require('./fake-timers.cjs');

describe.each(['before', 'after'])('with timers faked %s the import', (when) => {
  beforeEach(() => {
    jest.resetModules();
    if (when === 'after') require('shardict');
    jest.useFakeTimers();
  });
  afterEach(() => jest.useRealTimers());
  defineTests({ test, expect, timers: jest, load: () => require('shardict') });
});
