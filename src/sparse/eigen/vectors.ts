// The way back from balanced units, for the vectors of `eigs`.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { ConvergenceError, SingularMatrixError } from '../../errors.js';
import { columnData, denseOf, euclidean, maxAbs } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import type { Matrix } from '../../matrix/matrix.js';
import { exponentOf } from '../../matrix/powers.js';
import { Random } from '../../matrix/random.js';
import type { Complex } from '../../matrix/scalar.js';
import { rescaled } from '../../transfer/convert.js';
import { factorSparse } from '../direct/system.js';
import { lengthOf, scaleVector } from '../iterative/vectors.js';
import { addProduct } from '../product.js';
import { SparseMatrix } from '../sparse-matrix.js';
import { timesPower } from './balance.js';
import type { Pencil } from './pencil.js';

function unitVector(x: Float64Array): Float64Array {
  return scaleVector(x, 1 / lengthOf(x));
}

/** Scales the vectors in place. One whose errors the units magnify is found anew, by inverse iteration. */
export async function unbalanceVectors(
  job: Job,
  { a, b, rtol }: Pencil,
  units: Float64Array,
  values: Complex<RealArray>,
  vectors: Complex<Matrix>,
): Promise<void> {
  const [n, random] = [a.cols, new Random(1)];
  const mass = b ? new SparseMatrix(b.entries!) : SparseMatrix.identity(n);
  for (let k = 0; k < values.re.length; k++) {
    const parts = [columnData(vectors.re, k), columnData(vectors.im, k)];
    let x: Float64Array = new Float64Array(2 * n).map((_, at) => parts[+(at >= n)][at % n]);
    const top = x.reduce(
      (most, value, at) => (value ? Math.max(most, exponentOf(value) + units[at % n]) : most),
      -Infinity,
    );
    x = unitVector(x.map((value, at) => timesPower(value, units[at % n] - top)));
    const value = { re: -values.re[k], im: -values.im[k] };
    const size =
      maxAbs(a.entries!.planes[0]) +
      Math.hypot(value.re, value.im) * maxAbs(mass.entries.planes[0]);
    const shifted = new SparseMatrix(a.entries!).add(mass.scale(value));
    const isSound = (): boolean => {
      const residual = new Float64Array(2 * n);
      addProduct(shifted.entries, 1, x, residual);
      return euclidean(residual) <= 100 * Math.max(rtol, 1e-12) * size;
    };
    for (const share of [2 ** -48, 2 ** -40]) {
      if (isSound()) break;
      const nudged = shifted.add(SparseMatrix.identity(n).scale(share * size)).entries;
      const found = await factorSparse(job, nudged, NO_PROGRESS, { isExact: true }).catch(
        (error) => {
          if (!(error instanceof SingularMatrixError)) throw error;
        },
      );
      if (!found) continue;
      const { inverse, system } = found.prepared;
      const start = denseOf(
        n,
        1,
        x.map((_, at) => (at < n ? random.symmetric() * size : 0)),
        true,
      );
      const image = await inverse.apply(job, rescaled(start, { rows: system.scaling.rows }));
      x = unitVector(rescaled(image, { rows: system.scaling.cols }).data as Float64Array);
      job.scope.free(...found.resources);
    }
    if (!isSound())
      throw new ConvergenceError(
        'eigs found the values, but their vectors span more than the range of f64.',
      );
    parts.forEach((part, p) => part.set(x.subarray(p * n, (p + 1) * n)));
  }
}
