// Three blocked factorizations, written out with the public API so that they can stop after any
// half step.
import { cholesky, createContext, lu, Matrix, qr, type ComputeOptions } from 'trilith';
import { DeviceMatrix, gemm, syrk, trsm } from 'trilith/blas';

const onCpu = { context: createContext({ backend: 'cpu' }) };

/** Factors the panel on the CPU, and returns the update of the rest, which stays on the device. */
type Step = (
  parts: Parts,
  order: number[],
  options: ComputeOptions,
) => Promise<() => Promise<unknown>>;

type Parts = Record<'panel' | 'left' | 'right' | 'a11' | 'a12' | 'a21' | 'a22', DeviceMatrix>;

export function partsOf(a: DeviceMatrix, start: number, end: number): Parts {
  const [width, height] = [end - start, a.rows - start];
  return {
    left: a.view(start, 0, height, start),
    panel: a.view(start, start, height, width),
    right: a.view(start, end),
    a11: a.view(start, start, width, width),
    a12: a.view(start, end, width),
    a21: a.view(end, start, height - width, width),
    a22: a.view(end, end),
  };
}

/** block = M·block */
async function transform(M: Matrix, block: DeviceMatrix, options: ComputeOptions): Promise<void> {
  using factor = await DeviceMatrix.upload(M, options);
  using identity = await DeviceMatrix.upload(Matrix.identity(M.rows), options);
  using old = await gemm(
    identity,
    block,
    await DeviceMatrix.zeros(block.rows, block.cols, options),
  );
  await gemm(factor, old, block);
}

export const STEPS = {
  async lu({ panel, left, right, a11, a12, a21, a22 }, order, options) {
    // #region
    // LU: the panel on the CPU, …
    using f = await lu(await panel.download(), onCpu);
    // #endregion
    const [l, u, { permutation }] = [await f.L(), await f.U(), f];
    const moved = order.splice(-panel.rows);
    order.push(...permutation.map((row) => moved[row]));
    await panel.write(Matrix.fromFunction(l.rows, l.cols, (i, j) => (i > j ? l : u).get(i, j)));
    return async () => {
      const exchanges = Matrix.fromFunction(l.rows, l.rows, (i, j) => +(permutation[i] === j));
      for (const side of [left, right]) await transform(exchanges, side, options);
      // #region
      // … and the update on the device.
      await trsm(a11, a12, { triangle: 'lower', unitDiagonal: true });
      await gemm(a21, a12, a22, { alpha: -1, beta: 1 });
      // #endregion
    };
  },

  async cholesky({ a11, a21, a22 }) {
    using f = await cholesky(await a11.download(), { ...onCpu, uplo: 'lower' });
    await a11.write(await f.L());
    return async () => {
      // #region
      // Cholesky's update:
      await trsm(a11.transposed, a21, { side: 'right', triangle: 'upper' });
      await syrk(a21, a22, { alpha: -1, beta: 1 });
      // #endregion
    };
  },

  async qr({ panel, right }, _, options) {
    using f = await qr(await panel.download(), onCpu);
    const [q, r] = [await f.Q({ full: true }), await f.R()];
    await panel.write(
      Matrix.fromFunction(panel.rows, panel.cols, (i, j) => (i <= j ? r.get(i, j) : 0)),
    );
    return () => transform(q.transpose(), right, options);
  },
} satisfies Record<string, Step>;

export type Method = keyof typeof STEPS;
