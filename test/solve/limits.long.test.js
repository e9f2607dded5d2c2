import { expect, test } from 'vitest';
import { create } from 'webgpu';
import { createContext, solve } from 'trilith';
import { readMatrix, writeMatrix } from 'trilith/io';
import { backwardError, randomMatrix } from '../support/reference.js';

const gpu = create([]);

test('a solve of order 6000 succeeds on a device with default limits', async () => {
  const device = await (await gpu.requestAdapter()).requestDevice();
  const [a, b] = [randomMatrix(6000, 6000), randomMatrix(6000, 1, 2).data];
  expect(device.limits.maxStorageBufferBindingSize).toBeLessThan(4 * 6000 ** 2);
  const { x, info } = await solve(a, b, {
    context: await createContext({ backend: 'gpu', device }),
  });
  expect(info).toEqual({ backend: 'gpu', precision: 'mixed', method: 'lu' });
  expect(backwardError(a, x, b)).toBeLessThan(2 ** -52);
});

test.each(['mtx', 'csv', 'npy'])(
  'a dense %s file of order 4000 reads back whole',
  async (format) => {
    const a = randomMatrix(4000, 4000);
    const { data } = await readMatrix(await writeMatrix(a, { format }));
    expect(data.every((value, at) => value === a.data[at])).toBe(true);
  },
);
