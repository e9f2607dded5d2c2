// Least squares on the device, for a tall real matrix that plainly has full rank. Only R of its QR factorization is used:
// x is refined by RᵀR·dx = Aᵀ·(b − A·x), with both products in f64 (Björck 1987). R is exact for a matrix near A, so
// each step multiplies ‖A·error‖ by about κ·u, and not by the κ²·u of the normal equations.

import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import { BlockInverse, SOLVER_ROOM } from '../../backend/gpu/resident/block-inverse.js';
import { correct } from '../../backend/gpu/resident/correct.js';
import { residualVectors, type GivenMatrix } from '../../backend/gpu/resident/given-matrix.js';
import { largest, measure, type Measures } from '../../backend/gpu/resident/measure.js';
import { subtractProduct } from '../../backend/gpu/resident/narrow-product.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { Sheet, type Saved, type Vectors } from '../../backend/gpu/resident/sheet.js';
import type { Job } from '../../context/job.js';
import { stage } from '../../context/progress.js';
import { DeviceMatrix } from '../../device/device-matrix.js';
import { factorQrOnGpu } from '../../factor/qr/blocked.js';
import { qrFactors, verifyQr } from '../../factor/qr/factors.js';
import type { Block } from '../../matrix/block.js';
import { indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { LAYER_BITS, peeled } from '../../matrix/layers.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import { allocateQr } from '../../routines/qr.js';
import { probeOf } from '../../transfer/probe.js';
import type { Given, Keeper } from '../system/given.js';
import { refine } from '../refine/loop.js';
import { ContractionRule } from '../refine/rules.js';
import { quotient } from '../refine/vectors.js';
import { residentEngine, unlessUnusual } from './attempt.js';
import { CHECK_ROOM, imageOf, ResidualCheck, VERIFIER_ROOM } from './check.js';
import { usual } from './load.js';
import type { Operators } from './proof.js';
import { suitsDevice } from './resident-system.js';
import { inBatches, roomFor, type Delivered, type Sides } from './sides.js';
import { stepsToGain } from './solution.js';
import { MAX_EXPONENT, send, storedOf, transposedOf } from './stored.js';

/** Of power iteration with RᵀR, and with its inverse. */
const ROUNDS = 3;
/** So small a start keeps the iterates of the inverse in range. */
const START = 2 ** -40;
const MAX_READBACKS = 3;
/** How many times as large as another's the terms of a heavy row are. */
const HEAVY = 2 ** 12;

export interface ResidentFit<X> {
  readonly x: Dense | X;
  /** ‖b − A·x‖₂ for each column of x, once that is rounded. */
  readonly residualNorms: Float64Array;
}

interface Factored extends Operators {
  readonly ofAdjoint: ResidualCheck;
  /** Estimates of the extreme singular values. */
  readonly greatest: number;
  readonly smallest: number;
}

/** An x, and the correction that would follow, with a number for each column. */
interface Iterate {
  readonly y: Saved;
  readonly x: Delivered;
  /** The squared lengths of y, of its residual, of the correction, and of A times that. */
  readonly squares: Record<'y' | 'r' | 'step' | 'change', Measures>;
  /** Of |A|·|y| + |b|: the largest entry, and the least that is not zero. */
  readonly sizes: readonly [Measures, Measures];
  /** Of the x that the caller gets. */
  residualNorm(j: number): number;
}

/**
 * With x in `dtype`. Undefined if the job does not suit the device alone, if the ratio of the extreme singular values is not
 * above `leastRatio`, or if anything else is unusual.
 */
export async function residentFit<X>(
  job: Job,
  a: Given,
  b: Given,
  dtype: Dtype,
  leastRatio: number,
  keeper?: Keeper<X>,
): Promise<ResidentFit<X> | undefined> {
  const engine =
    a.rows >= a.cols && suitsDevice(b, {}, keeper) && residentEngine(job, a, 'qr', !!keeper);
  if (!engine || (!(b instanceof DeviceMatrix) && peeled(b, LAYER_BITS.f32).small))
    return undefined;
  return unlessUnusual(job, engine, async () => {
    const [gpu, stored] = [job.on(engine), storedOf(a)];
    const given = await send(gpu, stored);
    const { exponents, lengths } = await equilibrateColumns(gpu, given);
    const block = gpu.allocate(a.rows, a.cols);
    given.roundInto(gpu, block);

    const blocks = allocateQr(gpu, block);
    const sheet = new Sheet(
      gpu,
      a.rows,
      roomFor(a.rows, a.cols, CHECK_ROOM, CHECK_ROOM + 4 + SOLVER_ROOM + 4 * ROUNDS),
    );
    let inverse!: BlockInverse,
      extremes!: () => number[],
      check!: ResidualCheck,
      ofAdjoint!: ResidualCheck;
    const enqueue = (): void => {
      inverse = BlockInverse.ofCholesky(gpu, blocks.r.transposed);
      extremes = enqueueExtremes(sheet, blocks.r, inverse);
      check = new ResidualCheck(sheet, given, stored, { cols: exponents });
      ofAdjoint = new ResidualCheck(sheet, given.transposed, transposedOf(stored), {
        rows: exponents,
      });
    };
    const qr = await factorQrOnGpu(gpu, block, blocks, stage(job.progress, 0, 0.85), {
      sheet,
      enqueue,
    });
    const [greatest, estimate] = extremes();
    const smallest = qr.diagonal.reduce(
      (least, pivot) => Math.min(least, Math.abs(pivot)),
      estimate,
    );
    expectUsual(greatest > 0 && smallest > leastRatio * greatest, 'the rank is in doubt');
    await verifyQr(gpu, qrFactors(qr), { values: await imageOf(gpu, check), sizes: lengths });
    gpu.free(block, blocks.t);

    const [factored, norms] = [
      { given, inverse, check, ofAdjoint, greatest, smallest },
      new Array<number>(),
    ];
    // For each column: two residuals, and y, a zero and a step.
    const room = [roomFor(a.rows, a.cols, 4, 4 + 5 + SOLVER_ROOM), 2 * VERIFIER_ROOM] as const;
    const batches = { engine, b, scaling: { cols: exponents }, dtype, room, keeper };
    const x = await inBatches(job, batches, stage(job.progress, 0.85, 1), async (load, count) => {
      const last = await refined(factored, load, count, dtype);
      norms.push(...indices(count).map((j) => last.residualNorm(j)));
    });
    return { x, residualNorms: Float64Array.from(norms) };
  });
}

/** As on the host. `lengths` are at least those of the scaled columns. */
async function equilibrateColumns(
  gpu: GpuBackend,
  given: GivenMatrix,
): Promise<{ exponents: Int32Array; lengths: Float64Array }> {
  const sheet = new Sheet(gpu, given.cols, 3);
  const survey = usual(sheet, given.transposed.surveyRows(sheet, { isRead: true }), given.rows);
  await sheet.read();
  const [tops, sums, peaks] = [survey.exponents, survey.sums, survey.tops].map(
    (found) => sheet.valuesOf(found).data as Float64Array,
  );
  expectUsual(maxAbs(tops) <= MAX_EXPONENT, 'the matrix is at an end of the range');
  const maxima = peaks.map((peak, j) => peak - tops[j]);
  const exponents = Int32Array.from(
    tops,
    (top, j) => -top - (exponentOf(sums[j] / maxima[j]) >> 1),
  );
  given.scale(gpu, { cols: exponents });
  const lengths = sums.map((sum, j) =>
    timesPowerOfTwo(Math.sqrt(sum * maxima[j]), tops[j] + exponents[j]),
  );
  return { exponents, lengths };
}

/** What it returns gives R's largest and smallest singular values, once the sheet is read. */
function enqueueExtremes(sheet: Sheet, r: Block, inverse: BlockInverse): () => number[] {
  const [order, gate] = [r.rows, sheet.openGate(1)];
  const start = probeOf(order).map((entry) => entry * START);
  const [up, down] = [0, 1].map(() => [sheet.listed(start)]);
  const solve = inverse.solver(sheet, 1);
  for (let round = 0; round < ROUNDS; round++) {
    const [product, spare] = [sheet.scratch(order, 1), sheet.scratch(order, 1)];
    for (const iterates of [up, down]) iterates.push(sheet.scratch(order, 1));
    subtractProduct(sheet, r, up[round], product, gate);
    subtractProduct(sheet, r.transposed, product, up[round + 1], gate);
    sheet.gpu.copy(sheet.blockOf(down[round]), sheet.blockOf(spare));
    solve(spare, down[round + 1]);
  }
  const squares = [up, down].map((iterates) =>
    iterates.map((iterate) => squaresOf(sheet, iterate)),
  );
  const growthOf = (all: Measures[]): number =>
    maxAbs(indices(ROUNDS).map((round) => all[round + 1][0] / all[round][0]));
  return () => [growthOf(squares[0]) ** 0.25, growthOf(squares[1]) ** -0.25];
}

function squaresOf(sheet: Sheet, vectors: Vectors): Measures {
  return measure(sheet, 'sum', [vectors, '*', vectors]);
}

/** Refines until no correction would change A·x by more than the rounding errors of x and r do. */
async function refined(
  factored: Factored,
  load: () => Sides,
  count: number,
  dtype: Dtype,
): Promise<Iterate> {
  const { greatest, smallest } = factored;
  const rules = indices(count).map(() => new ContractionRule({ normwise: 1 }));
  let last!: Iterate;
  await refine(
    {
      // The device adds the corrections itself, a run of them for each step of this loop.
      residual: async () => (last = await takeSteps(factored, load(), dtype, last?.y)),
      correction: (iterate) => Promise.resolve(iterate),
      update: () => undefined,
      measureCorrection({ squares: { y, r, change } }, j) {
        const size = Math.sqrt(Math.abs(change[j]));
        const noise = greatest * (Math.sqrt(y[j]) + Math.sqrt(r[j]) / smallest);
        return { size, normwise: quotient(size, 2 * ROUNDOFF.f64 * noise) };
      },
    },
    rules,
    MAX_READBACKS,
  );
  expectUsual(
    rules.every(({ state }) => state === 'converged'),
    'refinement stalled',
  );
  expectUsual(!hasHeavyRows(last), 'some rows outweigh the others');
  last.x.loss();
  return last;
}

/**
 * The rounding of x leaves a residual in heavy rows, which each step passes on to the unknowns that only light rows
 * decide. The steps then stay well above that rounding. The host's refinement of r and x together has no such floor.
 */
function hasHeavyRows({ squares: { y, step }, sizes: [most, least] }: Iterate): boolean {
  return y.some(
    (square, j) => step[j] > (16 * ROUNDOFF.f64) ** 2 * square && least[j] < most[j] / HEAVY,
  );
}

async function takeSteps(
  { given, inverse, check, ofAdjoint, greatest, smallest }: Factored,
  sides: Sides,
  dtype: Dtype,
  start?: Saved,
): Promise<Iterate> {
  const [{ sheet, r: b, exponents }, order] = [sides, given.cols];
  const { rows, cols } = b;
  const leastOfB = measure(sheet, 'least', sides.sizes);
  const [y, zero, step] = [
    start ? sheet.restore(start) : sheet.scratch(order, cols, 'f64'),
    sheet.scratch(order, cols, 'f64'),
    sheet.scratch(order, cols),
  ];
  const [residual, gradient] = [rows, order].map((length) => residualVectors(sheet, length, cols));
  const [solve, verify] = [inverse.solver(sheet, cols), check.on(sheet)];
  for (
    let left = stepsToGain(53, (4 * ROUNDOFF.f32 * greatest) / smallest) + 1;
    left >= 0;
    left--
  ) {
    given.subtractProduct(sheet, b, y, residual);
    given.transposed.subtractProduct(sheet, zero, residual.r, gradient);
    solve(gradient.rounded, step);
    if (left > 0) correct(sheet, y, step, { isNegated: true });
  }
  verify(b, y, residual);
  ofAdjoint.on(sheet)(undefined, residual.r, gradient);
  const [x, sizes] = [
    sides.deliver(y),
    [largest(sheet, residual.sizes), measure(sheet, 'least', residual.sizes)] as const,
  ];
  const squares = {
    y: squaresOf(sheet, y),
    r: squaresOf(sheet, residual.r),
    step: squaresOf(sheet, step),
    change: measure(sheet, 'sum', [gradient.r, '*', step]),
  };
  if (dtype === 'f32') {
    given.subtractProduct(sheet, b, x.y, residual);
    verify(b, x.y, residual);
  }
  const [saved, afterRounding] = [
    sheet.save(y),
    dtype === 'f32' ? squaresOf(sheet, residual.r) : squares.r,
  ];
  await sheet.read();
  expectUsual(
    leastOfB.every((least) => least === 0 || least >= 2 ** -LAYER_BITS.f32),
    'b spans too wide a range',
  );
  const residualNorm = (j: number): number =>
    afterRounding[j] && timesPowerOfTwo(Math.sqrt(afterRounding[j]), exponents[j]);
  return { y: saved, x, squares, sizes, residualNorm };
}
