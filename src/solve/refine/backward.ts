// Refinement with residuals at the answer's own precision, f64. It stops on the backward error
// and bounds the forward error from the last residual, as LAPACK's xGERFS does.
import type { Job } from '../../context/job.js';
import { columnData, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { columnModuli, moduliOf } from '../../matrix/planes.js';
import type { Prepared } from '../factoring/prepare.js';
import type { Residual } from '../system/residual.js';
import {
  admittingUnsolved,
  componentwiseBackwardError,
  ESTIMATE_SLACK,
  isOutOfReach,
  NO_DIGITS,
  propagate,
  type Refined,
} from './bounds.js';
import { refine } from './loop.js';
import { polish, POLISH_NOISE } from './polish.js';
import { BackwardErrorRule, type Errors } from './rules.js';
import { addTo } from './vectors.js';

const U = ROUNDOFF.f64;

export async function refineBackward(job: Job, prepared: Prepared, b: Dense): Promise<Refined> {
  const { system, inverse } = prepared;
  const y = await inverse.apply(job, b);
  const polished = await polish(job, prepared, b, y);
  const rules = backwardRules(b.cols);
  let residual!: Residual;
  await refine(
    {
      residual: async () =>
        (residual = polished && !residual ? polished : await system.matrix.residual(job, b, y)),
      measureResidual({ r, size }, j) {
        const terms = maxAbs(columnData(size, j));
        return {
          // The worse of the scaled system and the caller's.
          normwise: Math.max(
            terms && maxAbs(columnModuli(r, j)) / terms,
            system.backwardError(b, y, r, j),
          ),
          componentwise: componentwiseBackwardError(residual, j),
        };
      },
      correction: ({ r }) => inverse.apply(job, r),
      update: (correction, j) => addTo(columnData(y, j), columnData(correction, j)),
    },
    rules,
  );

  const { r, size } = residual;
  const hasConverged =
    areStable(rules, system.order, inverse.engine.dtype === 'f32') &&
    !isOutOfReach(prepared, y, residual);
  if (!hasConverged) return { y, r, bounds: NO_DIGITS, hasConverged };
  // The true residual is within its rounding error of r. That uncertainty overwrites `size`.
  const rounding = system.matrix.roundings * U * (residual === polished ? 1 + POLISH_NOISE : 1);
  const [errorsOfRows, sizes] = [moduliOf(r).data, size.data];
  for (let at = 0; at < sizes.length; at++) {
    const unsolved = Math.abs(errorsOfRows[at]);
    const noise = rounding * sizes[at];
    sizes[at] = unsolved + noise + ESTIMATE_SLACK * Math.max(0, unsolved - 4 * noise);
  }
  const bounds = backwardBounds(await propagate(job, prepared, y, size), rules, rounding);
  return { y, r, bounds, hasConverged };
}

export function backwardRules(count: number): BackwardErrorRule[] {
  return Array.from({ length: count }, () => new BackwardErrorRule(2 * U));
}

/** With f32 factors the small equations have to be solved too, since f64 factors might do that. */
export function areStable(rules: BackwardErrorRule[], order: number, isSingle: boolean): boolean {
  const attainable = Math.max(8, Math.sqrt(order) / 2) * U;
  return rules.every(
    ({ normwise, componentwise }) =>
      normwise.last <= attainable && (!isSingle || componentwise.last <= 4 * attainable),
  );
}

/** From the errors that the uncertainty of the last residual leaves room for. */
export function backwardBounds(
  errors: Errors,
  rules: BackwardErrorRule[],
  rounding: number,
): Errors {
  const worst = maxAbs(rules.map((rule) => rule.componentwise.last));
  const { normwise, componentwise } = admittingUnsolved(errors, worst, rounding);
  return { normwise: relativeToExact(normwise), componentwise: relativeToExact(componentwise) };
}

/** Turns an error relative to the computed solution into one relative to the exact solution. */
function relativeToExact(error: number): number {
  return error < 0.5 ? error / (1 - error) : 1;
}
