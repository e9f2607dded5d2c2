// A penalty that ties two unknowns is in no single row or column, so no scaling removes it. It shows as a gap in the
// spectrum, on one side of which the balanced P(σ) is nearly singular for every σ. Those eigenvalues come from the
// shifted and inverted polynomial W·P(λ), with W about P(σ)⁻¹. That has the same eigenvalues for any W, so only the
// products need doubled precision.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { multiply } from '../../factor/composite/multiply.js';
import { onCpu } from '../../factor/composite/steps.js';
import { substitute } from '../../factor/factors.js';
import { factorLu } from '../../factor/lu/blocked.js';
import {
  matrixOneNorm,
  normalized,
  placeAt,
  weightedSum,
  type Span,
} from '../../matrix/arithmetic.js';
import { indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { identityOf } from '../../matrix/planes.js';
import type { Scaling } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import { readBack } from '../../transfer/download.js';
import { upload } from '../../transfer/upload.js';
import { accurateProduct } from '../accurate-product.js';
import { balancedTerms, companionRun, termsAt } from './companion.js';
import { logSizeOf, type Ratio } from './form.js';
import { ranksOf, type Polynomial, type Ranked, type Run } from './runs.js';
import {
  balancedBlock,
  entryLogs,
  envelopeOf,
  rebalanced,
  type Blocks,
  type PencilStructure,
} from './structure.js';
import type { Coefficient } from './vectors.js';

/** The bits between two moduli that part the spectrum into groups, for a pencil. */
const GAP = 8;
/** The bits that a run has to lose to a nearly singular P(σ), and the least that the inverse has to win back. */
const [LOSS, GAIN]: [Record<Dtype, number>, number] = [{ f32: 7, f64: 16 }, 4];
/** An inverse that leaves more bits lost met no tie, but defective or far from normal eigenvalues. Those are best left together. */
const MAX_REMAINING = 12;
/** Below the middle of a group the loss grows, but by no more bits than these, where another scaling takes over. */
const WINDOW = 12;
/** The loss of a value that is rounding error. */
const ALL_BITS = 48;
/** |σ| over a power of two, unlikely to be an eigenvalue. */
const OFFSET = 1.1315;
/** Added to the errors of an inverted run, to put it before any other where it is used at all. */
const PREFERRED = -1000;

/** One diagonal block of the polynomial, balanced for a level, and inverted at a σ of that level. */
interface Inversion {
  readonly structure: PencilStructure;
  readonly span: Span;
  readonly level: number;
  readonly terms: Dense[];
  readonly inverse: Dense;
  /** The bits that eigenvalues of this level lose to it. Infinite if they are zero or infinite to within the rounding of the data. */
  readonly loss: number;
}

/** `choice` has the run for each rank of each block. */
export async function invertedRuns(
  job: Job,
  polynomial: Polynomial,
  choice: Ranked[][],
): Promise<Ranked[]> {
  const degree = polynomial.logs.length - 1;
  const found: Ranked[] = [];
  for (const [block, path] of choice.entries()) {
    const ratios = path.map(({ run, ranks }, rank) => run.ratios[ranks[block][rank]]);
    const sizes = ratios.map(logSizeOf);
    const groups = groupsOf(sizes, GAP / degree);
    if (path.length === degree || groups.length === 1) continue;
    const [losses, worthwhile] = [sizes.map(() => 0), new Array<Inversion>()];
    for (const [from, to] of groups) {
      const middle = (from + to) >> 1;
      if (!Number.isFinite(sizes[middle])) continue;
      const { run } = path[middle];
      const inversion = await inversionAt(job, polynomial, run, block, ratios[middle]);
      for (let rank = from; rank < to; rank++) {
        const below = Math.min(degree * (inversion.level - sizes[rank]), WINDOW);
        losses[rank] = Math.min(inversion.loss + below, ALL_BITS);
      }
      const isSingle = path.slice(from, to).some((other) => other.run.dtype === 'f32');
      if (inversion.loss >= LOSS[isSingle ? 'f32' : 'f64'] && inversion.loss < Infinity)
        worthwhile.push(inversion);
    }
    for (const inversion of worthwhile) {
      const inverted = await invertedRun(job, polynomial, inversion);
      if (!inverted) continue;
      const [[run, gain], { level }] = [inverted, inversion];
      const errorOf = (k: number, rank: number): number => {
        const distance = degree * Math.abs(level - sizes[rank]);
        const loss = distance + (inversion.loss - gain) + Math.log2(Math.max(1, run.residuals![k]));
        return loss < losses[rank] - GAIN / 2 ? PREFERRED + loss : Infinity;
      };
      const ranks = ranksOf(run);
      const errors = ranks.map((list, at) => list.map(at === block ? errorOf : () => Infinity));
      found.push({ run, ranks, errors });
    }
  }
  return found;
}

/** The ranks between one gap and the next. */
function groupsOf(sizes: number[], gap: number): Span[] {
  const ends = indices(sizes.length).filter((k) => sizes[k] - sizes[k - 1] > gap);
  return [...ends, sizes.length].map((end, k) => [ends[k - 1] ?? 0, end]);
}

/** With σ as large as this eigenvalue of the run, and across the imaginary axis from it. */
async function inversionAt(
  job: Job,
  { coefficients, logs }: Polynomial,
  run: Run,
  block: number,
  ratio: Ratio,
): Promise<Inversion> {
  const [span, level] = [run.structure.blocks[block], Math.round(logSizeOf(ratio))];
  const structure = await rebalanced(job.scope, run.structure, envelopeOf(logs, level));
  const terms = termsAt(
    coefficients.map((matrix) => balancedBlock(matrix, structure, span)),
    level,
  );
  const shift = ratio.alpha.re > 0 ? -OFFSET : OFFSET;
  const value = weightedSum(...terms.map((term, k): [number, Dense] => [shift ** k, term]));
  const inverse = await onCpu(job, value, async (cpu) => {
    const x = await upload(cpu, identityOf(value.rows, value));
    await substitute(cpu, await factorLu(cpu, await upload(cpu, value), NO_PROGRESS), x);
    return readBack(cpu, x);
  });
  const isRegular = matrixOneNorm(inverse) * matrixOneNorm(value) * 4 * ROUNDOFF[run.dtype] < 1;
  const loss = isRegular ? Math.log2(maxAbs(inverse.data) * maxAbs(value.data)) : Infinity;
  return { structure, span, level, terms, inverse, loss };
}

/** With the bits that it wins at its level. None if those are too few. */
async function invertedRun(
  job: Job,
  { coefficients, wanted }: Polynomial,
  { structure, span, level, terms: own, inverse, loss }: Inversion,
): Promise<[Run, gain: number] | undefined> {
  const { rows, cols } = await productScaling(job, inverse, own);
  // Scaled so that the terms are about 1, their sum at σ is this diagonal matrix.
  const gain = loss + rows.reduce((least, row, i) => Math.min(least, row + cols[i]), 0);
  if (gain < Math.max(GAIN, loss - MAX_REMAINING)) return undefined;

  cols.forEach((col, j) => (structure.scaling.cols[span[0] + j] += col));
  const multiplier = identityOf(coefficients[0].rows, inverse);
  placeAt(multiplier, span[0], span[0], rescaled(inverse, { rows }));
  const terms: Coefficient[] = [];
  for (const [term, exponent] of balancedTerms(coefficients, structure)) {
    const [unit, more] = normalized(await accurateProduct(job.scope, multiplier, term));
    terms.push([unit, exponent + more]);
  }
  return [await companionRun(job, terms, structure, level, { wanted, multiplier }), gain];
}

/** What balances the inverse times the terms. */
async function productScaling(
  job: Job,
  inverse: Dense,
  terms: Dense[],
): Promise<Required<Scaling>> {
  const logs: Float32Array[] = [];
  for (const term of terms) logs.push(entryLogs(await multiply(job, inverse, term)));
  const order = indices(inverse.rows);
  const whole: Blocks = { orders: [order, order], blocks: [[0, order.length]] };
  return (await rebalanced(job.scope, whole, envelopeOf(logs, 0))).scaling;
}
