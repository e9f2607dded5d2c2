// Least squares on the device, for a matrix that plainly has full rank. Only R of the QR factorization is used: that of A,
// or of Aᵀ if A is wide. fit-steps.ts refines x with it.

import { residentFingerprint } from '../../backend/gpu/fingerprint.js';
import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import { BlockInverse, SOLVER_ROOM } from '../../backend/gpu/resident/block-inverse.js';
import type { GivenMatrix } from '../../backend/gpu/resident/given-matrix.js';
import { largest, measure, type Measures } from '../../backend/gpu/resident/measure.js';
import { subtractProduct } from '../../backend/gpu/resident/narrow-product.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { Sheet } from '../../backend/gpu/resident/sheet.js';
import type { Job } from '../../context/job.js';
import type { Info } from '../../context/options.js';
import { stage } from '../../context/progress.js';
import { DeviceMatrix } from '../../device/device-matrix.js';
import { factorQrOnGpu } from '../../factor/qr/blocked.js';
import type { RankOptions } from '../../factor/rank.js';
import type { Block } from '../../matrix/block.js';
import { indices, maxAbs, type Dense } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { LAYER_BITS, peeled } from '../../matrix/layers.js';
import { vectorOf } from '../../matrix/planes.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import { allocateQr } from '../../routines/qr.js';
import { ormqr } from '../../routines/reflectors.js';
import { probeOf, reflectorRoundings } from '../../transfer/probe.js';
import { upload } from '../../transfer/upload.js';
import { noteDetour, type Given, type Keeper } from '../system/given.js';
import { realOn, residentEngine, unlessUnusual } from './attempt.js';
import { CHECK_ROOM, ResidualCheck, VERIFIER_ROOM, verifyFingerprint } from './check.js';
import { HEAVY, refinedFit, squaresOf } from './fit-steps.js';
import { usual } from './load.js';
import { residentInfo, suitsDevice } from './resident-system.js';
import { inBatches, roomFor } from './sides.js';
import { MAX_EXPONENT, send, storedOf, transposedOf } from './stored.js';

/** Of power iteration with RᵀR, and with its inverse. */
const ROUNDS = 3;
/** So small a start keeps the iterates of the inverse in range. */
const START = 2 ** -40;

export interface ResidentFit<X> {
  readonly x: Dense | X;
  /** ‖b − A·x‖₂ for each column of x, once that is rounded. */
  readonly residualNorms: Float64Array;
  readonly info: Info;
}

interface FitDemands extends RankOptions {
  readonly dtype: Dtype;
  readonly leastRatio: number;
  readonly extraPrecise?: boolean;
}

/**
 * With x in `dtype`. Undefined if the job does not suit the device alone, if the ratio of the extreme singular values is not
 * above `leastRatio`, or if anything else is unusual.
 */
// @sync undefined
export async function residentFit<X>(
  job: Job,
  a: Given,
  b: Given,
  { dtype, leastRatio, rtol, extraPrecise }: FitDemands,
  keeper?: Keeper<X>,
): Promise<ResidentFit<X> | undefined> {
  const isWide = a.rows < a.cols;
  // A wide matrix has its rows equilibrated, to which a caller's own rtol does not apply.
  if (isWide && rtol !== undefined) return noteDetour(keeper, 'A is wide and rtol is set');
  const engine =
    (keeper || !isWide) &&
    suitsDevice(b, { extraPrecise }, keeper) &&
    (await residentEngine(job, a, 'qr', keeper));
  if (!engine || (!keeper && !(b instanceof DeviceMatrix) && peeled(b, LAYER_BITS.f32).small))
    return undefined;
  return unlessUnusual(job, engine, keeper, async () => {
    const [gpu, stored] = [realOn(job, engine), isWide ? transposedOf(storedOf(a)) : storedOf(a)];
    const given = await send(gpu, stored);
    const { rows, cols } = given;
    const { exponents, lengths } = await equilibrateColumns(gpu, given);
    const block = gpu.allocate(rows, cols);
    given.roundInto(gpu, block);

    const blocks = allocateQr(gpu, block);
    const sheet = new Sheet(
      gpu,
      rows,
      roomFor(rows, cols, CHECK_ROOM + 3, CHECK_ROOM + 4 + SOLVER_ROOM + 4 * ROUNDS),
    );
    const hasEvenRows = keeper && !isWide ? enqueueRowTest(sheet, given) : () => false;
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
    expectUsual(
      greatest > 0 && smallest > leastRatio * greatest,
      'the matrix is rank-deficient, or too nearly so for f32 factors',
    );
    const rotated = await upload(gpu, vectorOf(check.probe));
    ormqr(gpu, blocks, rotated, true);
    await verifyFingerprint(
      gpu,
      check,
      residentFingerprint(gpu, gpu.work, rotated.rowRange(0, cols), [
        { block: blocks.r, triangle: 'upper' },
      ]),
      (own) => own.listed(lengths),
      reflectorRoundings(rows),
    );
    gpu.free(block, blocks.t, rotated);

    const shape = { exponents, isWide, hasEvenRows: hasEvenRows() };
    const factored = { given, inverse, check, ofAdjoint, greatest, smallest, ...shape };
    const [ofB, ofX] = isWide ? [cols, rows] : [rows, cols];
    const batches = {
      engine,
      b,
      isComplex: a.isComplex,
      scaling: isWide ? { rows: exponents, cols: new Int32Array(rows) } : { cols: exponents },
      dtype,
      // For each column: two residuals, and y, a zero and a step; and if A is wide, the steps in f64.
      room: [
        isWide ? roomFor(ofB, ofX, 11 + SOLVER_ROOM, 9) : roomFor(ofB, ofX, 4, 9 + SOLVER_ROOM),
        roomFor(ofB, ofX, VERIFIER_ROOM + 1, VERIFIER_ROOM + 1),
      ] as const,
      keeper,
    };
    const norms: number[] = [];
    const x = await inBatches(job, batches, stage(job.progress, 0.85, 1), async (load, count) => {
      const norm = await refinedFit(factored, load, count, dtype, !!keeper);
      // The caller expects each imaginary part of a split b next to its real one.
      const isSplit = b.isComplex && !a.isComplex;
      norms.push(
        ...indices(count).map((j) => norm(isSplit ? (j >> 1) + ((j & 1) * count) / 2 : j)),
      );
    });
    return { x, residualNorms: Float64Array.from(norms), info: residentInfo(engine, 'qr', dtype) };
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
  expectUsual(maxAbs(tops) <= MAX_EXPONENT, 'the matrix is at an end of its range');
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

/** What it returns tells whether no row is heavy beside another, once the sheet is read. */
function enqueueRowTest(sheet: Sheet, given: GivenMatrix): () => boolean {
  const { sums, exponents } = given.surveyRows(sheet, { isScaled: true });
  const term = [sums, '<<', exponents] as const;
  const [most, least] = [largest(sheet, term), measure(sheet, 'least', term)];
  return () => HEAVY * least[0] >= most[0];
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
