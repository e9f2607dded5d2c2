// Dawn's Node binding waits for the device by calling setImmediate without a break. That takes a
// core from the software adapter, so each turn gets a short sleep.

import { setImmediate } from 'node:timers';

const SLEEP_MS = 0.05;
const never = new Int32Array(new SharedArrayBuffer(4));

globalThis.setImmediate = (callback, ...args) =>
  setImmediate(() => {
    Atomics.wait(never, 0, 0, SLEEP_MS);
    callback(...args);
  });
