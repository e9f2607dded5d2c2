// What takes the factors of a system on the device as they are, with no refinement.

import type { Fingerprint } from '../../backend/backend.js';
import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import { GivenMatrix, residualVectors } from '../../backend/gpu/resident/given-matrix.js';
import { largest, store, type Term } from '../../backend/gpu/resident/measure.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { Sheet, type Vectors } from '../../backend/gpu/resident/sheet.js';
import type { Job } from '../../context/job.js';
import type { Progress } from '../../context/progress.js';
import { equationOf, substitute } from '../../factor/factors.js';
import type { Block } from '../../matrix/block.js';
import { maxAbs, ranges, type Dense } from '../../matrix/dense.js';
import { vectorOf } from '../../matrix/planes.js';
import { negated, relativePowers } from '../../matrix/powers.js';
import { readBack } from '../../transfer/download.js';
import {
  expectFingerprint,
  expectNear,
  reflectorRoundings,
  roundingsOf,
} from '../../transfer/probe.js';
import type { Keeper } from '../system/given.js';
import { SPARE_BITS } from '../refine/inverse.js';
import { imageOf, sizesOf } from './check.js';
import { maximaOf, usual } from './load.js';
import type { ResidentSystem } from './resident-system.js';

/** The columns of an inverse between two reports of progress. */
const STRIP = 1024;
/** Two surveys, a residual with its operands, and the steps to its allowance. */
const SHEET_ROOM = 6 + 8 + 10;
/** With its largest entry in this range, f32 loses nothing of an inverse that counts. */
const RANGE = [2 ** -80, 2 ** 126];

/** Refinement needs only an approximate inverse. All else needs factors whose product is A. */
export async function verifyFactors(
  gpu: GpuBackend,
  { factors, check, largestEntry }: ResidentSystem,
): Promise<Fingerprint> {
  const [{ image }, values, sums] = await Promise.all([
    equationOf(gpu, factors),
    imageOf(gpu, check),
    sizesOf(gpu, check),
  ]);
  const sizes = sums.map((sum) => Math.sqrt(sum * largestEntry));
  expectFingerprint(gpu, 'factorization', image, { values, sizes }, roundingsOf(sums.length));
  return { values, sizes: image.sizes };
}

/** In f32. */
export async function residentInverse<X>(
  job: Job,
  system: ResidentSystem,
  keeper: Keeper<X> | undefined,
  progress: Progress,
): Promise<Dense | X> {
  const {
    engine,
    factors,
    scaling,
    given: { rows: order },
  } = system;
  const gpu = job.on(engine);
  const image = await verifyFactors(gpu, system);
  const block = gpu.allocate(order, order);
  gpu.fill(block, 0, 1);
  for (const [from, to] of ranges(order, STRIP)) {
    await substitute(gpu, factors, block.colRange(from, to));
    await gpu.catchUp();
    progress(to / order);
  }
  // A⁻¹ = C·(R·A·C)⁻¹·R, in the place of the factors.
  const [scaled, result] = [GivenMatrix.of(gpu, block), factors.blocks[0]];
  scaled.scale(gpu, { rows: scaling.cols, cols: scaling.rows });
  scaled.roundInto(gpu, result);
  await verifyInverse(gpu, system, result, image);
  return keeper ? keeper.keep(job, result, engine) : readBack(gpu, result, { byCopies: true });
}

/** `image` has Aᵀ times the probe, and the sizes of the factors' terms in that. */
async function verifyInverse(
  gpu: GpuBackend,
  { check, scaling }: ResidentSystem,
  result: Block,
  image: Fingerprint,
): Promise<void> {
  const [order, columns] = [result.rows, GivenMatrix.of(gpu, result).transposed];
  const sheet = new Sheet(gpu, order, SHEET_ROOM);
  const vector = (term: Term): Vectors => store(sheet, term, sheet.scratch(order, 1));
  const shifts = { rows: negated(scaling.rows)!, cols: negated(scaling.cols)! };
  columns.scale(gpu, shifts);
  const [asGiven, asScaled] = [false, true].map((isScaled) =>
    usual(sheet, columns.surveyRows(sheet, { isScaled })),
  );
  const maxima = maximaOf(sheet, asScaled);
  const [top, reach] = [
    largest(sheet, [maximaOf(sheet, asGiven), '<<', asGiven.exponents]),
    largest(sheet, [maxima, '<<', asScaled.exponents]),
  ];

  const residual = residualVectors(sheet, order, 1);
  columns.subtractProduct(
    sheet,
    sheet.written(vectorOf(check.probe)),
    sheet.written(vectorOf(image.values)),
    residual,
  );
  // As in `expectEquation`, for b = I.
  const terms = vector([asScaled.sums, '+', vector([maxima, 'mean', asScaled.sums]), 16]);
  const sizes = vector([terms, '<<', vector([asScaled.exponents, '+', sheet.listed(shifts.rows)])]);
  const allowances = vector([
    sheet.listed([reflectorRoundings(order)]),
    '+',
    sizes,
    2 * maxAbs(image.sizes),
  ]);
  const worst = largest(sheet, [residual.r, '/', allowances]);
  await sheet.read();

  expectUsual(top[0] > RANGE[0] && top[0] < RANGE[1], 'the inverse is at an end of the range');
  expectNear(gpu, 'inverse', worst, [0], () => 1);
  // As in `magnifiedColumns`.
  expectUsual(
    reach[0] * 2 ** relativePowers(scaling.cols).top <= top[0] * 2 ** SPARE_BITS,
    "the caller's units magnify errors",
  );
}
