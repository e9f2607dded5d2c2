import { realBackend, type Backend } from '../../backend/backend.js';
import { copyDiagonal } from '../../backend/ops/diagonal.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import { diagonalOf } from '../../matrix/dense.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import type { Triangle } from '../../matrix/triangle.js';
import { readBack } from '../../transfer/download.js';
import type { Loaded } from '../../transfer/load.js';
import type { Source } from '../../transfer/source.js';
import type { Factors } from '../factors.js';
import {
  evidence,
  FRESH,
  hasWeakPivot,
  type Candidates,
  type Factored,
  type Units,
} from '../factored.js';
import { slightBreakdown } from './breakdown.js';
import { checkedCholesky } from './checked.js';

/** The diagonal of a loaded matrix, before it is factored. */
export async function definiteUnits(
  backend: Backend,
  { block, matrix, scaling }: Loaded,
): Promise<Units> {
  const units = { isSymmetric: true, noise: FRESH };
  if (matrix)
    return {
      ...units,
      sizes: diagonalOf(matrix).map((entry, i) =>
        timesPowerOfTwo(entry, 2 * (scaling.rows?.[i] ?? 0)),
      ),
    };
  const real = realBackend(backend);
  const strip = real.allocate(1, block.cols);
  copyDiagonal(real, block.planes[0], strip);
  const { data } = await readBack(real, strip);
  backend.free(strip);
  return { ...units, sizes: Float64Array.from(data) };
}

/** Factors a loaded matrix, and keeps what a test of its solvability needs. */
export async function factorDefinite(
  job: Job,
  source: Source,
  loaded: Loaded,
  uplo: Triangle | undefined,
  progress: Progress,
): Promise<Candidates> {
  const { backend } = job;
  const units = await definiteUnits(backend, loaded);
  const diagonal = new Float64Array(units.sizes.length);
  let factors: Factors;
  try {
    const { block, fingerprint, reload } = loaded;
    factors = await checkedCholesky(backend, block, progress, fingerprint, { diagonal, reload });
  } catch (error) {
    if (!(error instanceof NotPositiveDefiniteError)) throw error;
    throw slightBreakdown(error.order, diagonal, units.sizes, backend.dtype) ?? error;
  }
  await backend.finish();
  const isDoubtful = hasWeakPivot(pivotShares({ factors, units }), backend.dtype);

  return {
    factors,
    scaling: loaded.scaling,
    units,
    ...(await evidence(job.scope, source, loaded, isDoubtful, uplo ?? 'lower')),
  };
}

/** How much of each diagonal entry the elimination left. */
export function pivotShares({ factors, units }: Pick<Factored, 'factors' | 'units'>): Float64Array {
  return units.sizes.map((size, i) => factors.pivotValues[i] ** 2 / size);
}
