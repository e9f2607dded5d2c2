// A penalty that ties two unknowns is in no single row or column, so no scaling removes it. It shows as a gap in the
// spectrum, on one side of which the balanced P(σ) is nearly singular for every σ. Those eigenvalues come from the
// shifted and inverted polynomial W·P(λ), with W about P(σ)⁻¹. That has the same eigenvalues for any W, so only the
// products need doubled precision.

import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { multiply } from '../../factor/composite/multiply.js';
import { onCpu } from '../../factor/composite/task.js';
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

/** Neighbouring moduli of a pencil that are this many bits apart belong to different groups. */
const GAP = 8;
/** Inversion is tried if a nearly singular P(σ) costs a run LOSS bits, and is kept if it wins back GAIN of them. */
const [LOSS, GAIN]: [Record<Dtype, number>, number] = [{ f32: 7, f64: 16 }, 4];
/** If more bits than these stay lost, the cause was no penalty but defective or far from normal eigenvalues. Those are best taken from one run. */
const MAX_REMAINING = 12;
/** Eigenvalues below the middle of their group lose more bits, but at most this many more: beyond that another scaling takes over. */
const WINDOW = 12;
/** The bits lost by a value that is all rounding error. */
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

/** Further runs for the groups of eigenvalues that gain by inversion. `choice` has the best run so far for each block and each rank by modulus. */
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

/** Inverts P(σ), for a σ as large as this eigenvalue and on the other side of the imaginary axis. */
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

/** The run on the inverted polynomial, and the bits that it wins at its level. Undefined if those are too few. */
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

/** The scaling that balances the products of the inverse with the terms. */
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
