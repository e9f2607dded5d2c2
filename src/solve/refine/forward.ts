// Refinement with residuals at twice the answer's precision, which makes the answer itself exact
// to rounding. It stops on the size of the corrections, and takes the bounds from them
// (Demmel, Hida, Kahan, Li, Mukherjee and Riedy 2006).
import type { Job } from '../../context/job.js';
import { addDoubled } from '../../factor/doubled.js';
import { selectColumns } from '../../factor/permutation.js';
import { columnData, maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { columnModuli, moduliOf, peaksOf } from '../../matrix/planes.js';
import type { Prepared } from '../factoring/prepare.js';
import type { Residual } from '../system/residual.js';
import { weightedMax } from '../system/scaled-system.js';
import {
  admittingUnsolved,
  componentwiseBackwardError,
  ESTIMATE_SLACK,
  isOutOfReach,
  NO_DIGITS,
  propagate,
  UNDERFLOW,
  type Refined,
} from './bounds.js';
import { refine } from './loop.js';
import { ForwardErrorRule, type Errors } from './rules.js';
import { largestQuotient, quotient } from './vectors.js';

/** Below this rcond, f64 residuals are too coarse even for an f32 answer. */
const PLAIN_RCOND = 2 ** -26;

export async function refineForward(
  job: Job,
  prepared: Prepared,
  b: Dense,
  dtype: Dtype,
  extraPrecise: boolean,
): Promise<Refined> {
  const { system, inverse } = prepared;
  const roundoff = ROUNDOFF[dtype];
  const isDoubled = extraPrecise || prepared.rcond < PLAIN_RCOND;
  const y = await inverse.apply(job, b);
  // The solution is y + tail in double-double, so that the rounding of y does not stall the corrections.
  const tail = zeros(b.rows, b.cols, b);
  const rules = Array.from({ length: b.cols }, () => new ForwardErrorRule(roundoff));
  await refine(
    {
      residual(active) {
        const part = (all: Dense): Dense =>
          active.length < b.cols ? selectColumns(all, active) : all;
        return isDoubled
          ? system.matrix.doubledResidual(job, part(b), part(y), part(tail))
          : system.matrix.bareResidual(job, part(b), part(y));
      },
      correction: (r) => inverse.apply(job, r),
      measureCorrection(correction, j, k) {
        const [dy, solution] = [columnModuli(correction, k), columnModuli(y, j)];
        const [size, weights] = [maxAbs(dy), system.solutionWeights];
        return {
          size,
          normwise: quotient(weightedMax(dy, weights), weightedMax(solution, weights)),
          scaled: quotient(size, maxAbs(solution)),
          componentwise: largestQuotient(dy, solution),
        };
      },
      update: (correction, j, k) =>
        addDoubled(columnData(y, j), columnData(tail, j), columnData(correction, k)),
    },
    rules,
  );

  const gamma = gammaOf(system.order);
  const noise = gamma * ROUNDOFF.f64 ** (isDoubled ? 2 : 1);
  const residual = isHiddenErrorNegligible(prepared, y, rules, noise, roundoff)
    ? undefined
    : await system.matrix.residual(job, b, y);
  const hidden = residual
    ? await hiddenError(job, prepared, residual, y, rules, noise, roundoff)
    : { normwise: 0, componentwise: 0 };
  if (!hidden) return { y, bounds: NO_DIGITS, hasConverged: false };
  const bound = (kind: keyof Errors): number =>
    forwardBound(
      hidden[kind] + maxAbs(rules.map((rule) => rule[kind]?.error ?? 1)),
      gamma,
      roundoff,
    );
  const bounds = { normwise: bound('normwise'), componentwise: bound('componentwise') };
  // If f32 factors leave room for a hidden error, report no convergence: f64 factors may rule it out.
  const open =
    isDoubled && !peaksOf(y).data.includes(0)
      ? Math.max(hidden.normwise, hidden.componentwise)
      : hidden.normwise;
  const isHeldBack = inverse.engine.dtype === 'f32' && !(open <= gamma * roundoff);
  // A tiny entry can stall on the rounding of the residual itself, which no better factors mend.
  const isSettled = (rule: ForwardErrorRule, j: number): boolean =>
    rule.state === 'converged' ||
    (!isDoubled &&
      residual !== undefined &&
      rule.normwise.state === 'converged' &&
      componentwiseBackwardError(residual, j) <= noise);
  return { y, residual, bounds, hasConverged: !isHeldBack && rules.every(isSettled) };
}

export function forwardBound(error: number, gamma: number, roundoff: number): number {
  return error <= Math.sqrt(roundoff) ? Math.max(error, gamma * roundoff) : 1;
}

/** The γ of Demmel and others: no bound is below γu, and one of at most 2γu is called tight. */
export function gammaOf(order: number): number {
  return Math.max(10, Math.sqrt(order));
}

/**
 * A hidden error matters only for very ill-conditioned systems and widely spread solutions, so this
 * crude bound usually rules it out.
 */
function isHiddenErrorNegligible(
  { inverse, rcond }: Prepared,
  y: Dense,
  rules: ForwardErrorRule[],
  noise: number,
  negligible: number,
): boolean {
  const solving = 2 * ROUNDOFF[inverse.engine.dtype];
  return rules.every(({ last }, j) => {
    const solution = columnModuli(y, j);
    const lost = noise * maxAbs(solution) + solving * last.size;
    return solution.every((entry) => (2 * quotient(lost, entry)) / rcond <= negligible);
  });
}

/**
 * The error that corrections cannot reveal, because its residual is lost in the rounding `noise`,
 * or in the rounding of the last solve. Undefined if only f64 factors can tell.
 */
async function hiddenError(
  job: Job,
  prepared: Prepared,
  residual: Residual,
  y: Dense,
  rules: ForwardErrorRule[],
  noise: number,
  negligible: number,
): Promise<Errors | undefined> {
  if (isOutOfReach(prepared, y, residual)) return undefined;
  const solving = 2 * ROUNDOFF[prepared.inverse.engine.dtype];
  const uncertainty = zeros(y.rows, y.cols);
  const [r, size, unsure] = [moduliOf(residual.r).data, residual.size.data, uncertainty.data];
  const solved = prepared.system.matrix.roundings * ROUNDOFF.f64 + 2 * gammaOf(y.rows) * negligible;
  const isSingle = prepared.inverse.engine.dtype === 'f32';
  let worst = 0;
  for (const [j, { last }] of rules.entries()) {
    const [share, most] = [Math.min(last.componentwise, 1), last.size * prepared.system.norm];
    for (let at = j * y.rows; at < (j + 1) * y.rows; at++) {
      // A small equation may be unsolved although its correction was lost beside the others.
      const unsolved = Math.abs(r[at]) > solved * size[at] + UNDERFLOW ? Math.abs(r[at]) : 0;
      if (unsolved > 0 && isSingle) return undefined;
      if (unsolved > 0) worst = Math.max(worst, unsolved / size[at]);
      unsure[at] =
        noise * size[at] + solving * Math.min(share * size[at], most) + ESTIMATE_SLACK * unsolved;
    }
  }
  return admittingUnsolved(await propagate(job, prepared, y, uncertainty), worst, noise);
}
