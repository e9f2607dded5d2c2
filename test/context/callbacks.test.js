// Synchronous calls in the midst of others, where memory is not shared: there, growth empties every view of it.
import { describe, expect, test, vi } from 'vitest';
import { createContext } from 'trilith';
import { heap } from '../../src/backend/cpu/heap.js';
import { AWAITED, CALLS, expectUndisturbed, SYNCHRONOUS } from '../support/intrusions.js';
import { longTest } from '../support/long.js';

vi.hoisted(() => (globalThis.crossOriginIsolated = false));

const context = await createContext({ backend: 'cpu', blockSize: 4 });

/** What any growth does to the views, without using memory up. */
function emptyViews() {
  heap().memory.grow(0);
  heap().buffer = heap().memory.buffer;
}

test('growth empties the views here', () => {
  const view = new Uint8Array(heap().buffer);
  emptyViews();
  expect(view).toHaveLength(0);
});

describe.each(Object.entries(CALLS))('%s', (_, call) => {
  test('awaited, keeps its bits when its callbacks grow the heap', () =>
    expectUndisturbed(call, AWAITED, context));

  test('synchronous, keeps its bits when its callbacks grow the heap', () =>
    expectUndisturbed(call, SYNCHRONOUS, context));

  longTest('keeps its bits when the heap grows at every await', async () => {
    const result = () => call(AWAITED, { context }, () => undefined);
    const expected = await result();
    let isDone = false;
    const found = result().finally(() => (isDone = true));
    for (let turn = 1; !isDone; turn++) {
      emptyViews();
      // A call that has paused goes on only once the event loop has turned.
      await (turn % 500 || new Promise(setImmediate));
    }
    expect(await found).toEqual(expected);
  });
});
