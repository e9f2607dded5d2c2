// The inverse of a system on the device. In f32 it takes the factors as they are. In f64, or in bad units, it is refined by matrix products.

import { residentFingerprint } from '../../backend/gpu/fingerprint.js';
import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import { GivenMatrix, residualVectors } from '../../backend/gpu/resident/given-matrix.js';
import { largest, store, type Term } from '../../backend/gpu/resident/measure.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import { Sheet, type Vectors } from '../../backend/gpu/resident/sheet.js';
import type { Job } from '../../context/job.js';
import { stage, type Progress } from '../../context/progress.js';
import { choleskyParts } from '../../factor/cholesky/blocked.js';
import { substitute } from '../../factor/factors.js';
import { permutationOf } from '../../factor/permutation.js';
import { inBadUnits, spreadOfScaling } from '../../factor/scaling/equilibrate.js';
import type { Block } from '../../matrix/block.js';
import { ranges, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { vectorOf } from '../../matrix/planes.js';
import { negated, relativePowers, type Scaling } from '../../matrix/powers.js';
import { readBack } from '../../transfer/download.js';
import { expectNear, reflectorRoundings, roundingsOf } from '../../transfer/probe.js';
import type { Keeper } from '../system/given.js';
import { gammaOf } from '../refine/forward.js';
import { SPARE_BITS } from '../refine/inverse.js';
import { Convergence } from '../refine/rules.js';
import { realOn } from './attempt.js';
import { verifyFingerprint } from './check.js';
import { maximaOf, usual } from './load.js';
import type { ResidentSystem } from './resident-system.js';
import { allocateResult } from './sides.js';

/** The columns of an inverse between two reports of progress. */
const STRIP = 1024;
/** Two surveys, a residual with its operands, and the steps to its allowance. */
const SHEET_ROOM = 6 + 8 + 10;
/** With its largest entry between these powers of two, a format loses nothing of an inverse that counts. */
const RANGE = { f32: [-80, 126], f64: [-940, 1022] };
/** The unit of any other entry may lie this many bits below that range. */
const BELOW_RANGE = 24;
const OUT_OF_RANGE = 'the inverse is at an end of its range';
/** A residual is raised by so many bits on its way to f32, so that small entries survive. */
const RAISE = 64;

/** Refinement needs only an approximate inverse. All else needs factors whose product is A. Gives the size of their terms. */
export function verifyFactors(
  gpu: GpuBackend,
  { factors: { blocks, pivots }, check, largestEntry, mayBeDefinite }: ResidentSystem,
): Promise<number> {
  const [block] = blocks;
  const weights = permutationOf(pivots.rows, block.rows).map((i) => check.probe[i]);
  const parts = mayBeDefinite
    ? choleskyParts(block)
    : ([
        { block, triangle: 'lower', diagonal: 1 },
        { block, triangle: 'upper' },
      ] as const);
  const sizesOfA = (sheet: Sheet): Vectors => {
    const sums = sheet.restore(check.saved[1]);
    return store(sheet, [sums, 'mean', sheet.one, largestEntry], sums);
  };
  const found = residentFingerprint(gpu, gpu.work, weights, [...parts]);
  return verifyFingerprint(gpu, check, found, sizesOfA, roundingsOf(block.rows));
}

/** Of a complex matrix's real form, it takes only the first half of the columns. Without a `keeper`, all is real and in f32. */
export async function residentInverse<X>(
  job: Job,
  system: ResidentSystem,
  dtype: Dtype,
  keeper: Keeper<X> | undefined,
  progress: Progress,
): Promise<Dense | X> {
  const { engine, factors, scaling, given, stored } = system;
  const [{ cols: order, isComplex }, home] = [
    stored.entries,
    dtype === 'f32' ? engine : engine.double,
  ];
  const least =
    -relativePowers(negated(scaling.rows)!).top - relativePowers(negated(scaling.cols)!).top;
  expectUsual(least >= RANGE[dtype][0] - BELOW_RANGE, OUT_OF_RANGE);
  const gpu = realOn(job, engine);
  const size = await verifyFactors(gpu, system);
  const first = gpu.allocate(given.rows, order);
  gpu.fill(first, 0, 1);
  // Bad units would magnify the errors of f32 in a small column beyond its own size.
  const isRefined = dtype === 'f64' || inBadUnits(spreadOfScaling(scaling));
  const share = isRefined ? 0.1 : 1;
  for (const [from, to] of ranges(order, STRIP)) {
    await substitute(gpu, factors, first.colRange(from, to));
    await gpu.catchUp();
    progress((share * to) / order);
  }
  const block = isRefined ? await inDouble(job, system, first, stage(progress, share, 1)) : first;
  // A⁻¹ = C·(R·A·C)⁻¹·R, in the place of the factors if it fits there.
  const result =
    isComplex || dtype === 'f64'
      ? allocateResult(job, home, order, order, isComplex)
      : factors.blocks[0];
  const shifts = { rows: scaling.cols.subarray(0, order), cols: scaling.rows.subarray(0, order) };
  result.planes.forEach((plane, part) =>
    convert(gpu, block.view(part * order, 0, order), plane, shifts),
  );
  await verifyInverse(job, system, result, size);
  return keeper ? keeper.keep(job, result, home) : readBack(gpu, result, { byCopies: true });
}

/** Gives `source` with that scaling. */
function convert(gpu: GpuBackend, source: Block, target: Block, scaling: Scaling): GivenMatrix {
  const given = GivenMatrix.of(gpu, source);
  given.scale(gpu, scaling);
  given.roundInto(gpu, target);
  return given;
}

/** Refines the scaled inverse in `single`, which it spoils, until each column's residual is that of its rounding to f64. */
async function inDouble(
  job: Job,
  { engine, factors, given }: ResidentSystem,
  single: Block,
  progress: Progress,
): Promise<Block> {
  const [gpu, double, { rows, cols }] = [realOn(job, engine), realOn(job, engine.double), single];
  const [a, x, r] = [rows, cols, cols].map((width) => double.allocate(rows, width));
  const by = (bits: number): Scaling => ({ cols: new Int32Array(cols).fill(bits) });
  given.roundInto(gpu, a);
  const columns = convert(gpu, single, x, {}).transposed;
  // The first inverse tells the size of each column well enough, and that becomes the unit of its residual.
  const first = new Sheet(gpu, cols, 5);
  const survey = usual(first, columns.surveyRows(first), rows);
  const units = first.save(
    store(first, [maximaOf(first, survey), '<<', survey.exponents], first.scratch(cols, 1)),
  );
  await first.read();

  const tolerance = 2 * gammaOf(rows) * ROUNDOFF.f64;
  const residuals = new Convergence(tolerance);
  for (let step = 0; residuals.state === 'working'; step++) {
    // Each backend has a queue of its own, so one has to finish before the other goes on.
    double.fill(r, 0, 1);
    double.gemm(-1, a, x, 1, r);
    await double.finish();
    const sheet = new Sheet(gpu, cols, 7);
    const found = convert(gpu, r, single, by(RAISE)).transposed.surveyRows(sheet);
    const tops = maximaOf(sheet, found);
    store(sheet, [tops, '<<', found.exponents], tops);
    const worst = largest(sheet, [tops, '/', sheet.restore(units)]);
    await substitute(gpu, factors, single);
    convert(gpu, single, r, by(-RAISE));
    await sheet.read();
    residuals.observe(worst[0]);
    double.add(1, r, 1, x);
    progress(1 - 0.7 ** (step + 1));
  }
  await double.finish();
  expectUsual(residuals.last <= 4 * tolerance, 'refinement stalled');
  gpu.free(a, r);
  return x;
}

/** `size` is that of the factors' terms in their fingerprint. */
async function verifyInverse(
  job: Job,
  { engine, check, scaling }: ResidentSystem,
  result: Block,
  size: number,
): Promise<void> {
  const [gpu, { dtype }] = [realOn(job, engine), result.storage];
  const columns = GivenMatrix.of(gpu, result).transposed;
  const order = columns.rows;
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
    sheet.written(vectorOf(check.probe.map((weight) => -weight))),
    sheet.restore(check.saved[0]),
    residual,
  );
  // As in `expectEquation`, for b = I.
  const terms = vector([asScaled.sums, '+', vector([maxima, 'mean', asScaled.sums]), 16]);
  const sizes = vector([terms, '<<', vector([asScaled.exponents, '+', sheet.listed(shifts.rows)])]);
  const allowances = vector([sheet.listed([reflectorRoundings(order)]), '+', sizes, 2 * size]);
  const worst = largest(sheet, [residual.r, '/', allowances]);
  await sheet.read();

  const [low, high] = RANGE[dtype];
  expectUsual(top[0] > 2 ** low && top[0] < 2 ** high, OUT_OF_RANGE);
  expectNear(dtype === 'f32' ? gpu : job.on(engine.double), 'inverse', worst, [0], () => 1);
  // As in `magnifiedColumns`.
  expectUsual(
    reach[0] * 2 ** relativePowers(scaling.cols).top <= top[0] * 2 ** SPARE_BITS,
    "the caller's units magnify errors",
  );
}
