import { expect, test } from 'vitest';
import { ArgumentError, createContext, LimitError, Matrix, ShapeError } from 'trilith';
import { DeviceMatrix, gemm } from 'trilith/blas';
import { expectNear, integerComplex } from '../support/complex.js';
import { CPU_SINGLE, GPU, inLongRun, inModes, SLABS } from '../support/modes.js';
import { integerMatrix, rows } from '../support/reference.js';

inModes(
  'a write of one device matrix to another',
  [SLABS, CPU_SINGLE, ...inLongRun(GPU)],
  (env) => {
    const upload = (a, more) => DeviceMatrix.upload(a, { context: env.context, ...more });
    const expectToHold = async (matrix, expected) =>
      expectNear(await matrix.download(), expected, 0);
    const [a, b] = [integerMatrix(5, 5, 1), integerMatrix(5, 5, 2)];
    const z = integerComplex(5, 5, 3);

    test('stays on the device, and keeps its place among calls that are not awaited', async () => {
      const [x, y, t] = [await upload(a), await upload(b), await upload(a)];
      const { readbacks } = env.context.meter;
      await Promise.all([gemm(x, y, t), x.write(t.transposed), t.write(y), y.dispose()]);
      expect(env.context.meter.readbacks).toBe(readbacks);
      await expectToHold(x, a.times(b).transpose());
      await expectToHold(t, b);
    });

    test('may overlap its source', async () => {
      const large = integerMatrix(150, 150);
      const x = await upload(large);
      await x.write(x);
      await x.write(x.transposed);
      await x.view(1, 1).write(x.view(0, 0, 149, 149));
      const shifted = (_, i, j) => (i && j ? large.get(j - 1, i - 1) : large.get(j, i));
      await expectToHold(x, large.map(shifted));
    });

    test('takes adjoints, parts and real matrices into a complex one', async () => {
      const [x, y] = [await upload(a, { complex: true }), await upload(z)];
      await x.write(y.adjoint);
      await expectToHold(x, z.adjoint());
      await x.adjoint.write({ re: x.parts().im, im: x.parts().re });
      await expectToHold(x, { re: z.im.scale(-1), im: z.re.scale(-1) });
      await x.write(await upload(a));
      await expectToHold(x, a);
      await x.parts().im.write(x.parts().re.transposed);
      await expectToHold(x, { re: a, im: a.transpose() });
    });

    test('goes through the host between dtypes and contexts, both ways at once', async () => {
      const context = await createContext({ backend: 'cpu' });
      for (const other of [{ dtype: 'f64' }, { context }]) {
        const [x, y] = [await upload(a), await upload(b, other)];
        await Promise.all([x.view(0, 0, 2).write(y.view(0, 0, 2)), y.write(x), x.write(b)]);
        await expectToHold(y, Matrix.blocks([[b.slice([0, 2])], [a.slice([2, 5])]]));
        const complex = await upload(z);
        await complex.write({ re: a, im: x });
        await expectToHold(complex, { re: a, im: b });
      }
    });

    test('refuses what does not fit, and leaves the context usable', async () => {
      const [x, gone] = [await upload(a), await upload(a)];
      gone.dispose();
      await expect(x.write(x.view(1, 0))).rejects.toThrow(ShapeError);
      await expect(x.write(await upload(z))).rejects.toThrow(ArgumentError);
      await expect(x.write(gone)).rejects.toThrow(/disposed/);
      await expect(gone.write({ re: a, im: gone })).rejects.toThrow(/disposed/);
      const huge = await upload(rows`1e300`, { dtype: 'f64' });
      await expect(x.view(0, 0, 1, 1).write(huge)).rejects.toThrow(LimitError);
      const controller = new AbortController();
      const aborted = x.write(await upload(b), { signal: controller.signal });
      controller.abort();
      await expect(aborted).rejects.toMatchObject({ name: 'AbortError' });
      await expectToHold(x, a);
    });
  },
);
