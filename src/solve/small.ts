import { HostMatrix } from '../backend/cpu/host-matrix.js';
import { smallSolveKernels } from '../backend/cpu/wasm/small-solve.generated.js';
import type { Dense } from '../matrix/dense.js';

export interface SmallSolution {
  x: Float64Array;
  rcond: number;
  backwardError: number;
  errorBound: number;
  componentwiseErrorBound: number;
}

/** Undefined if the system is in any way unusual, and needs the general path. */
export function solveSmall(
  a: Dense,
  b: Dense,
  isDefinite: boolean,
  roundings: number,
): SmallSolution | undefined {
  const n = a.rows;
  const work = new HostMatrix(n, 2 * n + 13, 'f64');
  try {
    const { data } = work;
    const results = data.length - 4;
    data.set(a.data);
    data.set(b.data, n * n);
    if (
      !smallSolveKernels('f64').solveSmall(
        n,
        work.address,
        +isDefinite,
        roundings,
        work.address + 8 * results,
      )
    )
      return undefined;
    const [rcond, backwardError, errorBound, componentwiseErrorBound] = data.subarray(results);
    return {
      x: data.slice(n * n, n * n + n) as Float64Array,
      rcond,
      backwardError,
      errorBound,
      componentwiseErrorBound,
    };
  } finally {
    work.release();
  }
}
