import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LimitError } from 'trilith';
import { heap } from '../../../src/backend/cpu/heap.js';

test('allocations never overlap, and freeing them all leaves one gap', () => {
  const start = heap().allocate(1);
  heap().free(start, 1);
  const steps = fc.array(fc.record({ bytes: fc.nat(5000), victim: fc.option(fc.nat()) }), {
    size: 'medium',
  });
  const property = fc.property(steps, (actions) => {
    const live = [];
    for (const { bytes, victim } of actions) {
      const address = heap().allocate(bytes);
      expect(live.filter(([at, size]) => at < address + bytes && address < at + size)).toEqual([]);
      live.push([address, bytes]);
      if (victim !== null && victim % 2) heap().free(...live.splice(victim % live.length, 1)[0]);
    }
    for (const block of live) heap().free(...block);
    expect(heap().allocate(1e6)).toBe(start);
    heap().free(start, 1e6);
    expect(heap().bytesInUse).toBe(0);
  });
  fc.assert(property, { seed: 1 });
});

test('more than WebAssembly can address is a LimitError', () => {
  expect(() => heap().allocate(2 ** 32)).toThrow(LimitError);
  expect(heap().bytesInUse).toBe(0);
});

test('a heap whose room is in pieces says so', () => {
  const [large, small] = [heap().allocate(2 ** 31), heap().allocate(1)];
  heap().free(large, 2 ** 31);
  expect(() => heap().allocate(3 * 2 ** 30)).toThrow(
    /1 MiB in use: those leave the rest in smaller pieces/,
  );
  heap().free(small, 1);
});
