// Least squares on the device, for a tall real matrix that plainly has full rank. Only R of its QR factorization is used:
// x is refined by RᵀR·dx = Aᵀ·(b − A·x), with both products in f64 (Björck 1987). R is exact for a matrix near A, so
// each step multiplies ‖A·error‖ by about κ·u, and not by the κ²·u of the normal equations.

import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import { BlockInverse, SOLVER_ROOM } from '../../backend/gpu/resident/block-inverse.js';
import { correct } from '../../backend/gpu/resident/correct.js';
import { residualVectors, type GivenMatrix } from '../../backend/gpu/resident/given-matrix.js';
import { subtractProduct } from '../../backend/gpu/resident/narrow-product.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { Sheet, type Vectors } from '../../backend/gpu/resident/sheet.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { factorQrOnGpu } from '../../factor/qr/blocked.js';
import { qrFactors, verifyQr } from '../../factor/qr/factors.js';
import type { Block } from '../../matrix/block.js';
import {
  columnData,
  dot,
  euclidean,
  indices,
  maxAbs,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { LAYER_BITS, peeled } from '../../matrix/layers.js';
import { vectorOf } from '../../matrix/planes.js';
import { exponentOf, negated, timesPowerOfTwo } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import { probeOf } from '../../transfer/probe.js';
import { columnShifts } from '../../transfer/range.js';
import { allocateQr } from '../../routines/qr.js';
import { refine } from '../refine/loop.js';
import { ContractionRule } from '../refine/rules.js';
import { quotient } from '../refine/vectors.js';
import { residentEngine, unlessUnusual } from './attempt.js';
import { CHECK_ROOM, ResidualCheck } from './check.js';
import {
  DeviceResiduals,
  MAX_RESIDENT_COLUMNS,
  residualIn,
  RESIDUAL_ROOM,
  stepsToGain,
} from './operators.js';
import { send, storedOf, transposedOf, usualSurvey } from './stored.js';

/** Of power iteration with RᵀR, and with its inverse. */
const ROUNDS = 3;
/** So small a start keeps the iterates of the inverse in range. */
const START = 2 ** -40;
const MAX_READBACKS = 3;
/** How many times as large as another's the terms of a heavy row are. */
const HEAVY = 2 ** 12;

export interface ResidentFit {
  /** In f64. */
  readonly x: Dense;
  /** The powers of two that give A's columns about unit length. */
  readonly exponents: Int32Array;
  /** ‖b − A·x‖₂ for each column of x, once that is rounded. */
  residualNorms(x: Dense): Promise<Float64Array>;
}

interface Factored {
  readonly matrix: DeviceResiduals;
  readonly ofAdjoint: ResidualCheck;
  readonly inverse: BlockInverse;
  /** Estimates of the extreme singular values. */
  readonly largest: number;
  readonly smallest: number;
}

/** An x, and the correction that would follow. */
interface Iterate {
  readonly x: Dense;
  readonly r: Dense;
  /** |A|·|x| + |b| */
  readonly sizes: Dense;
  /** −Aᵀ·r, and (RᵀR)⁻¹ times that. */
  readonly gradient: Dense;
  readonly step: Dense;
}

/**
 * What `use` makes of the fit. Undefined if the job does not suit the device alone, if the ratio of the extreme singular
 * values is not above `leastRatio`, or if anything else is unusual.
 */
export async function withResidentFit<T>(
  job: Job,
  a: Dense,
  b: Dense,
  leastRatio: number,
  progress: Progress,
  use: (fit: ResidentFit) => Promise<T>,
): Promise<T | undefined> {
  const engine =
    a.rows >= a.cols &&
    b.cols > 0 &&
    b.cols <= MAX_RESIDENT_COLUMNS &&
    residentEngine(job, a, 'qr');
  if (!engine || peeled(b, LAYER_BITS.f32).small) return undefined;
  return unlessUnusual(job, engine, async () => {
    const [gpu, stored] = [job.on(engine), storedOf(a)];
    const given = await send(gpu, stored);
    const { exponents, lengths } = await equilibrateColumns(gpu, given);
    const block = gpu.allocate(a.rows, a.cols);
    given.roundInto(gpu, block);

    const blocks = allocateQr(gpu, block);
    const sheet = sheetFor(gpu, given, CHECK_ROOM, CHECK_ROOM + 4 + SOLVER_ROOM + 5 * ROUNDS);
    let [inverse, extremes, checks]: [BlockInverse?, (() => number[])?, (() => ResidualCheck)[]?] =
      [];
    const enqueue = (): void => {
      inverse = BlockInverse.ofCholesky(gpu, blocks.r.transposed);
      extremes = enqueueExtremes(sheet, blocks.r, inverse);
      checks = [
        ResidualCheck.enqueue(sheet, given, stored, { cols: exponents }),
        ResidualCheck.enqueue(sheet, given.transposed, transposedOf(stored), { rows: exponents }),
      ];
    };
    const qr = await factorQrOnGpu(gpu, block, blocks, progress, { sheet, enqueue });
    const [[check, ofAdjoint], [largest, estimate]] = [checks!.map((read) => read()), extremes!()];
    const smallest = qr.diagonal.reduce(
      (least, pivot) => Math.min(least, Math.abs(pivot)),
      estimate,
    );
    expectUsual(largest > 0 && smallest > leastRatio * largest, 'the rank is in doubt');
    await verifyQr(gpu, qrFactors(qr), { values: check.image, sizes: lengths });
    gpu.free(block, blocks.t);

    const matrix = new DeviceResiduals(engine, given, check);
    const shifts = columnShifts(b, new Int32Array(b.rows));
    const scaled = rescaled(b, { cols: shifts });
    const last = await refined(
      job,
      { matrix, ofAdjoint, inverse: inverse!, largest, smallest },
      scaled,
    );
    return use({
      x: rescaled(last.x, { rows: exponents, cols: negated(shifts) }),
      exponents,
      async residualNorms(x) {
        const y = rescaled(x, { rows: negated(exponents), cols: shifts });
        const isSame = y.data.every((entry, at) => entry === last.x.data[at]);
        const r = isSame ? last.r : await matrix.bareResidual(job, scaled, y);
        return Float64Array.from(shifts, (shift, j) =>
          timesPowerOfTwo(euclidean(columnData(r, j)), -shift),
        );
      },
    });
  });
}

/** With room for so many vectors as long as a column, and so many as long as a row. */
function sheetFor(
  gpu: GpuBackend,
  { rows, cols }: GivenMatrix,
  long: number,
  short: number,
): Sheet {
  return new Sheet(gpu, rows, long + Math.ceil((short * (cols + 3)) / rows));
}

/** As on the host. `lengths` are at least those of the scaled columns. */
async function equilibrateColumns(
  gpu: GpuBackend,
  given: GivenMatrix,
): Promise<{ exponents: Int32Array; lengths: Float64Array }> {
  const sheet = new Sheet(gpu, given.cols, 3);
  const survey = given.transposed.surveyRows(sheet);
  await sheet.read();
  const { exponents: tops, maxima, sums } = usualSurvey(survey(), given.rows);
  const exponents = tops.map((top, j) => -top - (exponentOf(sums[j] / maxima[j]) >> 1));
  given.scale(gpu, { cols: exponents });
  const lengths = sums.map((sum, j) =>
    timesPowerOfTwo(Math.sqrt(sum * maxima[j]), tops[j] + exponents[j]),
  );
  return { exponents, lengths };
}

/** What it returns gives R's largest and smallest singular values, once the sheet is read. */
function enqueueExtremes(sheet: Sheet, r: Block, inverse: BlockInverse): () => number[] {
  const [order, gate] = [r.rows, sheet.openGate(1)];
  const start = vectorOf(probeOf(order).map((entry) => entry * START));
  const [up, down] = [0, 1].map(() => [sheet.written(start, sheet.result(order, 1))]);
  const solve = inverse.solver(sheet, 1);
  for (let round = 0; round < ROUNDS; round++) {
    const [product, spare] = [sheet.scratch(order, 1), sheet.scratch(order, 1)];
    for (const iterates of [up, down]) iterates.push(sheet.result(order, 1));
    subtractProduct(sheet, r, up[round], product, gate);
    subtractProduct(sheet, r.transposed, product, up[round + 1], gate);
    sheet.gpu.copy(sheet.blockOf(down[round]), sheet.blockOf(spare));
    solve(spare, down[round + 1]);
  }
  const growthOf = (iterates: Vectors[]): number => {
    const lengths = iterates.map((iterate) => euclidean(sheet.valuesOf(iterate).data));
    return Math.max(...indices(ROUNDS).map((round) => lengths[round + 1] / lengths[round]));
  };
  return () => [Math.sqrt(growthOf(up)), 1 / Math.sqrt(growthOf(down))];
}

/** Refines until no correction would change A·x by more than the rounding errors of x and r do. */
async function refined(job: Job, factored: Factored, b: Dense): Promise<Iterate> {
  const { matrix, largest, smallest } = factored;
  const rules = indices(b.cols).map(() => new ContractionRule({ normwise: 1 }));
  let last: Iterate | undefined;
  await refine(
    {
      // The device adds the corrections itself, a run of them for each step of this loop.
      residual: async () =>
        (last = await takeSteps(job, factored, b, last?.x ?? zeros(matrix.given.cols, b.cols))),
      correction: (iterate) => Promise.resolve(iterate),
      update: () => undefined,
      measureCorrection({ x, r, gradient, step }, j) {
        const size = Math.sqrt(Math.abs(dot(columnData(gradient, j), columnData(step, j))));
        const noise =
          largest * (euclidean(columnData(x, j)) + euclidean(columnData(r, j)) / smallest);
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
  expectUsual(!hasHeavyRows(last!), 'some rows outweigh the others');
  return last!;
}

/**
 * The rounding of x leaves a residual in heavy rows, which each step passes on to the unknowns that only light rows
 * decide. The steps then stay well above that rounding. The host's refinement of r and x together has no such floor.
 */
function hasHeavyRows({ x, step, sizes }: Iterate): boolean {
  return indices(x.cols).some((j) => {
    const terms = columnData(sizes, j);
    const light = maxAbs(terms) / HEAVY;
    const isNoisy =
      euclidean(columnData(step, j)) > 16 * ROUNDOFF.f64 * euclidean(columnData(x, j));
    return isNoisy && terms.some((size) => size > 0 && size < light);
  });
}

async function takeSteps(job: Job, factored: Factored, b: Dense, start: Dense): Promise<Iterate> {
  const [{ matrix, ofAdjoint, inverse, largest, smallest }, { cols }] = [factored, b];
  const [{ given, check }, order] = [matrix, start.rows];
  const sheet = sheetFor(
    job.on(matrix.engine),
    given,
    (RESIDUAL_ROOM - 2) * cols,
    (RESIDUAL_ROOM + SOLVER_ROOM + 1) * cols,
  );
  const [target, zero] = [sheet.written(b), sheet.scratch(order, cols, 'f64')];
  const [x, step] = [
    sheet.written(start, sheet.result(order, cols, 'f64')),
    sheet.result(order, cols),
  ];
  const [residual, gradient] = [b.rows, order].map((rows) => residualVectors(sheet, rows, cols));
  const solve = inverse.solver(sheet, cols);
  for (let left = stepsToGain(53, (4 * ROUNDOFF.f32 * largest) / smallest) + 1; left >= 0; left--) {
    given.subtractProduct(sheet, target, x, residual);
    given.transposed.subtractProduct(sheet, zero, residual.r, gradient);
    solve(gradient.rounded, step);
    if (left > 0) correct(sheet, x, step, { isNegated: true });
  }
  await sheet.read();
  const [solution, ofB, ofR] = [
    sheet.valuesOf(x),
    residualIn(sheet, residual),
    residualIn(sheet, gradient),
  ];
  check.verify(b, solution, ofB);
  ofAdjoint.verify(zeros(order, cols), ofB.r, ofR);
  return { x: solution, r: ofB.r, sizes: ofB.size, gradient: ofR.r, step: sheet.valuesOf(step) };
}
