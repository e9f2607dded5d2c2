// Functions of Hermitian matrices, from their eigenvalues.

import { jacobiKernels } from '../../backend/cpu/wasm/jacobi.generated.js';
import type { Job } from '../../context/job.js';
import { stage } from '../../context/progress.js';
import { symmetricTask } from '../../eigen/symmetric/normwise.js';
import { ConvergenceError, NotPositiveDefiniteError } from '../../errors.js';
import { inDouble, onCpu, runTask } from '../../factor/composite/task.js';
import { permutationOf } from '../../factor/permutation.js';
import {
  columnLengths,
  fromBlocks,
  hermitianPart,
  normalized,
  weightedColumns,
} from '../../matrix/arithmetic.js';
import {
  copied,
  denseColumns,
  diagonalOf,
  indices,
  inverseOf,
  maxAbs,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { selectRows } from '../../matrix/planes.js';
import { exponentOf, negated, symmetricScaling, timesPowerOfTwo } from '../../matrix/powers.js';
import { orElse } from '../../matrix/waiting.js';
import { semidefiniteRoot } from '../../solve/lstsq/model.js';
import { rescaled } from '../../transfer/convert.js';
import { sourceOf } from '../../transfer/source.js';
import { upload } from '../../transfer/upload.js';

/** Past this ratio of its diagonal entries, `eigh` would lose too much of the small eigenvalues. */
const GRADED = 2 ** 12;
const MAX_SWEEPS = 60;
/** Sweeps after convergence, for the small entries of the vectors. */
const POLISHES = 4;

/** The eigenvalue is 2^exponent times the value. One that may be rounding error is 0. */
export interface HermitianSpectrum {
  values: number[];
  exponents: number[];
  vectors: Dense;
}

export async function hermitianSpectrum(
  job: Job,
  a: Dense,
  mayBeSingular: boolean,
): Promise<HermitianSpectrum> {
  const [n, diagonal] = [a.rows, diagonalOf(a)];
  const isGraded =
    diagonal.every((entry) => entry >= 0) &&
    diagonal.some((entry) => entry > 0 && entry * GRADED < maxAbs(diagonal));
  const graded = isGraded && (await gradedSpectrum(inDouble(job), a));
  if (graded) return graded;
  const [unit, exponent] = normalized(a);
  const task = symmetricTask(sourceOf(hermitianPart(unit)), undefined, job.engine.dtype);
  const { values, vectors } = await runTask(job, ...task, stage(job.progress, 0, 0.8));
  const noiseOf = (dtype: Dtype): number =>
    2 * ROUNDOFF[dtype] * Math.min(8 * n, Math.max(dtype === 'f64' ? n : 0, 64)) * maxAbs(values);
  if (
    job.engine.dtype === 'f32' &&
    values.some((value) => Math.abs(value) <= (mayBeSingular ? 1 : 16) * noiseOf('f32'))
  )
    return hermitianSpectrum(inDouble(job), a, mayBeSingular);
  // The rounding of the entries themselves may have pushed a zero below zero.
  const cleaned = Array.from(values, (value) =>
    value <= noiseOf(job.engine.dtype) / 2 && value >= -noiseOf(a.dtype) ? 0 : value,
  );
  return { values: cleaned, exponents: cleaned.map(() => exponent), vectors: vectors! };
}

/** Each eigenvalue to its own precision, by Jacobi rotations of a Cholesky factor (Demmel and Veselić 1992). None if A is indefinite. */
async function gradedSpectrum(job: Job, a: Dense): Promise<HermitianSpectrum | undefined> {
  const scaling = symmetricScaling(diagonalOf(a));
  const even = rescaled(a, scaling);
  if (!(maxAbs(even.data) < 8)) return undefined;
  const rtol = a.dtype === 'f32' ? 8 * ROUNDOFF.f32 : undefined;
  const factors = await orElse(
    () => semidefiniteRoot(job, hermitianPart(even), rtol),
    (error) => {
      if (!(error instanceof NotPositiveDefiniteError)) throw error;
    },
  );
  if (!factors) return undefined;
  const [{ rank, pivots }, n] = [factors, a.rows];
  const l = selectRows(denseColumns(factors.l, 0, rank), inverseOf(permutationOf(pivots, n)));
  const columns = await onCpu(job, a, async (cpu) => {
    const [{ storage }, product] = [
      await upload(cpu, l, { rows: negated(scaling.rows) }),
      cpu.scope.host(1, 1, cpu),
    ];
    const tolerance = 4 * ROUNDOFF.f64 * Math.sqrt(n);
    const { orthogonalizeColumn } = jacobiKernels(cpu);
    // The kernel gives 2 for a rotation that matters, 1 for one that only polishes, and 0 for none.
    for (let sweep = 0, polishes = 0, motion = 2; motion > 0 && polishes < POLISHES; sweep++) {
      if (sweep === MAX_SWEEPS)
        throw new ConvergenceError('The Jacobi iteration for the eigenvalues did not converge.');
      motion = 0;
      await cpu.scope.each(
        indices(rank),
        (p) =>
          (motion = Math.max(
            motion,
            orthogonalizeColumn(n, rank, p, storage.address, tolerance, product.address),
          )),
      );
      if (motion < 2) polishes++;
    }
    return copied(storage);
  });
  const lengths = [...columnLengths(columns), ...new Array<number>(n - rank).fill(0)];
  return {
    values: lengths.map((length) => timesPowerOfTwo(length, -exponentOf(length)) ** 2),
    exponents: lengths.map((length) => 2 * exponentOf(length)),
    vectors: fromBlocks([
      weightedColumns(columns, lengths.map((length) => 1 / length).slice(0, rank)),
      zeros(n, n - rank),
    ]),
  };
}
