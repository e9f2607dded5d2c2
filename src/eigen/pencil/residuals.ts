// A small residual in a balanced problem need not be small in the caller's, so the vectors are checked there, and mended.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { ConvergenceError } from '../../errors.js';
import { multiply } from '../../factor/composite/multiply.js';
import { inDouble, onCpu } from '../../factor/composite/task.js';
import { factorQr } from '../../factor/qr/blocked.js';
import { normalized, weightedColumns, weightedSum } from '../../matrix/arithmetic.js';
import { Block } from '../../matrix/block.js';
import { indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { adjointOf } from '../../matrix/planes.js';
import { complexOf, minus, modulus, over, times, type Scalar } from '../../matrix/scalar.js';
import { entryOf, setEntry } from '../../matrix/scalars.js';
import { extremeSingularValues } from '../../solve/lstsq/extremes.js';
import { readBack } from '../../transfer/download.js';
import { upload } from '../../transfer/upload.js';
import { storing } from '../nonsymmetric/eigenvectors.js';
import type { Eigenpairs } from './eigenpairs.js';
import type { Ratio } from './form.js';
import { backwardErrors, termWeights, type Coefficient } from './vectors.js';

/** A backward error above the usual one is mended, and one above this multiple of it is refused. */
export const TOLERATED = 8;
const LEAST_PIVOT = 1e-18;
const [NEWTON_STEPS, MAX_STEP] = [2, 2 ** -10];

/** The backward error of a stable method for this many eigenvalues, in units of ε. */
export function usualError(count: number): number {
  return 24 + count;
}

/**
 * A vector with a poor residual gives way to the least singular vector of the polynomial at its eigenvalue. If that is
 * poor too, the value has lost some bits to its scaling, and a Newton step wins them back.
 */
export async function mendResiduals(
  job: Job,
  coefficients: Dense[],
  pairs: Eigenpairs,
): Promise<void> {
  const { ratios, sides } = pairs;
  const [units, usual] = [coefficients.map(normalized), usualError(ratios.length)];
  const measured = async (): Promise<number[]> => {
    const errors = ratios.map(() => 0);
    for (const side of sides)
      (await backwardErrors(job, units, ratios, side)).forEach(
        (error, k) => (errors[k] = Math.max(errors[k], error)),
      );
    return errors;
  };
  let errors = await measured();
  for (let round = 0; round <= NEWTON_STEPS && maxAbs(errors) > usual; round++) {
    for (const k of indices(ratios.length).filter((k) => errors[k] > usual)) {
      if (round > 0) ratios[k] = await newtonStep(job, units, ratios[k]);
      const value = combined(units, weightsAt(units, ratios[k]));
      for (const { vectors, isLeft } of sides) {
        const weakest = await weakestVector(job, isLeft ? adjointOf(value) : value);
        const store = storing(vectors, indices(value.rows), new Int32Array(value.rows));
        if (Number.isFinite(maxAbs(weakest.data))) store(normalized(weakest)[0], k, 1);
      }
    }
    errors = await measured();
  }
  if (maxAbs(errors) <= TOLERATED * usual) return;
  throw new ConvergenceError(
    `In the units given, one eigenpair keeps a backward error of ${(maxAbs(errors) * 2 * ROUNDOFF[job.engine.dtype]).toExponential(0)}. ` +
      'Scale the rows and columns, or ask for no vectors.',
  );
}

function weightsAt(units: Coefficient[], ratio: Ratio): Scalar[] {
  return termWeights(
    ratio,
    units.map(([unit, exponent]) => [maxAbs(unit.data), exponent]),
    false,
  );
}

function combined(units: Coefficient[], weights: Scalar[]): Dense {
  return weightedSum(
    ...units.map(([unit], k): [number, Dense] => [
      1,
      weightedColumns(unit, new Array<Scalar>(unit.cols).fill(weights[k])),
    ]),
  );
}

/** λ − yᴴ·P(λ)·x / yᴴ·P′(λ)·x for the least singular vectors, unless that is no small change. */
async function newtonStep(job: Job, units: Coefficient[], ratio: Ratio): Promise<Ratio> {
  const weights = weightsAt(units, ratio);
  const value = combined(units, weights);
  const [x, y] = [await weakestVector(job, value), await weakestVector(job, adjointOf(value))];
  const form = async (matrix: Dense): Promise<Scalar> =>
    entryOf(await multiply(inDouble(job), [y, 'adjoint'], matrix, x), 0, 0);
  // These weights give λ·P′(λ), so the step is a relative one.
  const slope = combined(
    units,
    weights.map((weight, k) => times(weight, k)),
  );
  const step = over(await form(value), await form(slope));
  if (!(modulus(step) < MAX_STEP)) return ratio;
  return { ...ratio, alpha: complexOf(times(ratio.alpha, minus(1, step))) };
}

function weakestVector(job: Job, matrix: Dense): Promise<Dense> {
  return onCpu(job, matrix, async (cpu) => {
    const factors = await factorQr(cpu, await upload(cpu, matrix), NO_PROGRESS);
    const r = await readBack(cpu, factors.r, { toHeap: true });
    factors.diagonal.forEach(
      (pivot, k) => Math.abs(pivot) < LEAST_PIVOT && setEntry(r, k, k, LEAST_PIVOT),
    );
    return (await extremeSingularValues(cpu, Block.of(r))).weakest;
  });
}
