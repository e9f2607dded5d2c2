import { expect, test } from 'vitest';
import { createContext } from 'trilith';
import { DeviceMatrix } from 'trilith/blas';
import { Outlet } from '../../src/device/outlet.js';
import { readMatrixArgument } from '../../src/transfer/source.js';
import { randomComplex } from '../support/complex.js';
import { randomMatrix } from '../support/reference.js';

test.each([
  ['f32', randomMatrix(7, 21, 1, 'f32')],
  ['f64', randomMatrix(7, 21, 1, 'f64')],
  ['f32', randomComplex(7, 21, 1, 'f32')],
])('inputs are copied and results uploaded with no kernel, in %s', async (dtype, a) => {
  const context = await createContext({ backend: 'gpu', maxBindingSize: 512 });
  const whole = await DeviceMatrix.upload(a, { context, dtype });
  const views = [whole, whole.view(1, 2, 5, 17), whole.view(2, 9).adjoint, whole.view(7, 0)];
  if (whole.isComplex) views.push(whole.parts().im);
  const before = context.meter.dispatches;
  for (const view of views) {
    const result = await Outlet.run({}, [view], async (outlet, copy) =>
      outlet.give(await readMatrixArgument(copy)),
    );
    expect((await result.download()).toArray()).toEqual((await view.download()).toArray());
  }
  expect(context.meter.dispatches).toBe(before);
  context.dispose();
});
