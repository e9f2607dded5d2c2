// Refinement with residuals at the answer's own precision, f64. It stops on the backward error
// and bounds the forward error from the last residual, as LAPACK's xGERFS does.
import type { Job } from '../../context/job.js';
import { columnData, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { columnModuli, moduliOf } from '../../matrix/planes.js';
import type { Prepared } from '../factoring/prepare.js';
import type { Residual } from '../system/residual.js';
import {
  componentwiseBackwardError,
  ESTIMATE_SLACK,
  isOutOfReach,
  MAX_STEPS,
  NO_DIGITS,
  propagate,
  type Refined,
} from './bounds.js';
import { polish, POLISH_NOISE } from './polish.js';

const U = ROUNDOFF.f64;

interface BackwardErrors {
  normwise: number;
  componentwise: number;
}

export async function refineBackward(job: Job, prepared: Prepared, b: Dense): Promise<Refined> {
  const { system, inverse } = prepared;
  const y = await inverse.apply(job, b);
  const errors = Array.from({ length: b.cols }, () => ({
    normwise: Infinity,
    componentwise: Infinity,
  }));
  let active = errors.map((_, j) => j);
  const polished = await polish(job, prepared, b, y);
  let residual: Residual;
  for (let step = 0; ; step++) {
    const { r, size } = (residual =
      (step === 0 && polished) || (await system.matrix.residual(job, b, y)));
    active = active.filter((j) => {
      const before = errors[j];
      const ofScaled = maxAbs(columnModuli(r, j)) / maxAbs(columnData(size, j));
      errors[j] = {
        normwise: Math.max(
          maxAbs(columnData(size, j)) && ofScaled,
          system.backwardError(b, y, r, j),
        ),
        componentwise: componentwiseBackwardError(residual, j),
      };
      return isImproving(before, errors[j]);
    });
    if (active.length === 0 || step === MAX_STEPS) break;
    const correction = await inverse.apply(job, r);
    for (const j of active) {
      const [column, change] = [columnData(y, j), columnData(correction, j)];
      for (let i = 0; i < column.length; i++) column[i] += change[i];
    }
  }

  const { r, size } = residual;
  const attainable = Math.max(8, Math.sqrt(system.order) / 2) * U;
  // What f32 factors leave unsolved in the small equations, f64 factors may yet solve.
  const isSingle = inverse.engine.dtype === 'f32';
  const hasConverged =
    errors.every(
      ({ normwise, componentwise }) =>
        normwise <= attainable && (!isSingle || componentwise <= 4 * attainable),
    ) && !isOutOfReach(prepared, y, residual);
  if (!hasConverged) return { y, r, bounds: NO_DIGITS, hasConverged };
  const rounding = system.matrix.roundings * U * (residual === polished ? 1 + POLISH_NOISE : 1);
  const [errorsOfRows, sizes] = [moduliOf(r).data, size.data];
  for (let at = 0; at < sizes.length; at++) {
    const unsolved = Math.abs(errorsOfRows[at]);
    const noise = rounding * sizes[at];
    sizes[at] = unsolved + noise + ESTIMATE_SLACK * Math.max(0, unsolved - 4 * noise);
  }
  const { normwise, componentwise } = await propagate(job, prepared, y, size);
  const bounds = {
    normwise: relativeToExact(normwise),
    componentwise: relativeToExact(componentwise),
  };
  return { y, r, bounds, hasConverged };
}

/** Either measure counts: where x has exact zeros, the componentwise one never falls. */
function isImproving(before: BackwardErrors, now: BackwardErrors): boolean {
  return (['normwise', 'componentwise'] as const).some(
    (kind) => now[kind] > 2 * U && now[kind] <= before[kind] / 2,
  );
}

/** From an error relative to the computed solution. */
function relativeToExact(error: number): number {
  return error < 0.5 ? error / (1 - error) : 1;
}
