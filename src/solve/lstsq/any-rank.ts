// Least squares of minimum norm. The rank is decided on the column-equilibrated matrix, but the
// norm is that of the caller's own x. So: choose a basis among the columns, with A ≈ A_B·[I K]; fit
// A_B·z to b; and take the shortest x with [I K]·x = z.
import type { Backend, Engine } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS, stage } from '../../context/progress.js';
import { multiply } from '../../factor/composite/multiply.js';
import { inDouble } from '../../factor/composite/task.js';
import { permuteColumns } from '../../factor/permutation.js';
import { factorQr } from '../../factor/qr/blocked.js';
import { verifyQr, qrFactors } from '../../factor/qr/factors.js';
import { factorPivotedQr, type PivotedQrFactors } from '../../factor/qr/pivoted.js';
import { countAbove, rankTolerance } from '../../factor/rank.js';
import { difference, fromBlocks } from '../../matrix/arithmetic.js';
import {
  columnData,
  denseColumns,
  euclidean,
  indices,
  inverseOf,
  maxAbs,
  zeros,
  type Dense,
} from '../../matrix/dense.js';
import { doubleLike, ROUNDOFF } from '../../matrix/dtype.js';
import { identityOf, moduliOf, readerOf, selectRows, tabulated } from '../../matrix/planes.js';
import { negated } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import { readBack } from '../../transfer/download.js';
import { pacedAdjoint } from '../../transfer/passes.js';
import { uploadFingerprinted } from '../../transfer/probe.js';
import { columnShifts } from '../../transfer/range.js';
import { upload } from '../../transfer/upload.js';
import { refine } from '../refine/loop.js';
import { FIXED_STEPS } from '../refine/rules.js';
import { addTo } from '../refine/vectors.js';
import type { Accuracy } from './augmented.js';
import { extremeSingularValues } from './extremes.js';
import { equilibrateColumns, solveFullRank, type Equilibrated } from './full-rank.js';
import { residualNorms } from './residual-norms.js';
import { pacedColumns, pacedPlace } from './slices.js';
import { shortestMap } from './staircase.js';

/** The most dependencies to look for that pivoting has missed. Each costs a factorization, and even one is rare. */
const MAX_HIDDEN = 16;
/** In f32, a rank is clear if no pivot lies between rounding error and this share of the first. */
const CLEAR_GAP = 1e-3;
/** From here on, plain QR takes a tall panel in short steps. */
const TALL_ROWS = 4096;

type PivotedTriangle = Pick<PivotedQrFactors, 'r' | 'diagonal' | 'permutation'>;

interface Basis {
  /** The columns, those of the basis first. */
  order: number[];
  rank: number;
  /** The other columns in terms of the basis, both equilibrated. */
  coefficients: Dense;
  /** An estimate for the basis. */
  condition: number;
}

export interface AnyRankProblem extends Accuracy {
  readonly a: Dense;
  readonly scaled: Equilibrated;
  readonly b: Dense;
  readonly rtol: number;
}

/** Undefined if factors in f32 leave the rank or the solution in doubt. */
export async function solveAnyRank(
  job: Job,
  engine: Engine,
  problem: AnyRankProblem,
): Promise<{ x: Dense; rank: number; caveat?: string } | undefined> {
  const { a, scaled, b, rtol, dtype, extraPrecise } = problem;
  const cpu = job.cpu('f64');
  const pivoted = await pivotedTriangle(job, engine, scaled.a);
  const isRough = engine.dtype === 'f32';
  const { diagonal } = pivoted;
  const coarse = isRough ? Math.max(rtol, rankTolerance({}, a, 'f32')) : rtol;
  const basis = await chooseBasis(cpu, pivoted, coarse);
  const { order, rank } = basis;
  if (isRough && countAbove(diagonal, Math.max(CLEAR_GAP, 4 * coarse)) !== rank) return undefined;
  if (rank === 0) return { x: zeros(a.cols, b.cols, doubleLike(a)), rank };

  // Refinement brings the coefficients of f32 factors to f64, and shows whether the other columns really depend on the basis.
  const tall = await equilibrateColumns(
    job,
    await pacedColumns(job.scope, scaled.a, order.slice(0, rank)),
  );
  const others = await pacedColumns(job.scope, scaled.a, isRough ? order.slice(rank) : []);
  const both = await solveFullRank(
    job,
    engine,
    {
      tall: {
        a: tall.a,
        exponents: tall.exponents.map((exponent, j) => exponent + scaled.exponents[order[j]]),
      },
      kind: 'least-squares',
      b: fromBlocks([b, others]),
      dtype: isRough ? 'f64' : dtype,
      extraPrecise,
    },
    NO_PROGRESS,
  );
  if (typeof both === 'string') return undefined;
  const z = denseColumns(both, 0, b.cols);
  const units = Int32Array.from(order, (j) => -scaled.exponents[j]);
  if (isRough) {
    basis.coefficients = rescaled(denseColumns(both, b.cols, both.cols), {
      rows: units.subarray(0, rank),
    });
    if (!(maxAbs(await residualNorms(job, tall, others, basis.coefficients)) <= rtol))
      return undefined;
  }
  const place = inverseOf(order);
  const fitted = readerOf(z);
  const basic = tabulated(a.cols, b.cols, z, (i, j, part) =>
    place[i] < rank ? fitted(place[i], j, part) : 0,
  );
  if (rank === a.cols || !Number.isFinite(maxAbs(z.data))) return { x: basic, rank };

  const shortest = await shortestFor(inDouble(job), basis, units, z, rtol);
  if (shortest) {
    const x = selectRows(shortest, place);
    const [before, after] = [
      await residualNorms(job, scaled, b, basic),
      await residualNorms(job, scaled, b, x),
    ];
    const slack = Math.sqrt(Math.max(rtol, 1e-16));
    if (after.every((norm, j) => norm <= before[j] + slack * euclidean(columnData(b, j))))
      return { x, rank };
  }
  return {
    x: basic,
    rank,
    caveat: 'the columns differ too much in scale to find the shortest x; this one fits as well',
  };
}

/** The R of a pivoted QR factorization, on the CPU in f64. */
async function pivotedTriangle(job: Job, engine: Engine, a: Dense): Promise<PivotedTriangle> {
  const [backend, cpu] = [job.on(engine), job.cpu('f64')];
  const [block, fingerprint] = await uploadFingerprinted(backend, a);
  // A pivoted panel is one step however tall it is, and would hold the thread. Pivoting the R of a plain QR gives the same pivots.
  const isTall = a.rows >= Math.max(TALL_ROWS, 16 * a.cols);
  const progress = stage(job.progress, 0, 0.7);
  const pivoted = isTall ? undefined : await factorPivotedQr(backend, block, progress);
  const factors = pivoted ?? (await factorQr(backend, block, progress));
  if (fingerprint) await verifyQr(backend, qrFactors(factors), fingerprint);
  const r = await upload(cpu, await readBack(backend, factors.r, { byCopies: true }));
  backend.free(factors.y, factors.t, factors.r);
  return pivoted ? { ...pivoted, r } : factorPivotedQr(cpu, r, NO_PROGRESS);
}

async function chooseBasis(cpu: Backend, pivoted: PivotedTriangle, rtol: number): Promise<Basis> {
  let { r, permutation: order } = pivoted;
  let [rank, condition] = [countAbove(pivoted.diagonal, rtol), 1];
  // Pivoting can miss a dependency, as in Kahan's matrix. The column most involved leaves (Chan
  // 1987).
  for (let hidden = 0; hidden < MAX_HIDDEN && rank > 1; hidden++) {
    const {
      largest: norm,
      smallest,
      weakest,
    } = await extremeSingularValues(cpu, r.view(0, 0, rank, rank));
    condition = norm / smallest;
    if (smallest * Math.sqrt(rank) > rtol * Math.abs(pivoted.diagonal[0])) break;
    const { data: weights } = moduliOf(weakest);
    const largest = maxAbs(weights);
    const leaving = Math.max(
      0,
      weights.findIndex((entry) => Math.abs(entry) === largest),
    );
    const moved = [...order.keys()].filter((j) => j !== leaving).concat(leaving);
    permuteColumns(cpu, r, moved);
    const again = await factorQr(cpu, r, NO_PROGRESS);
    cpu.free(again.y, again.t);
    [r, order, rank] = [again.r, moved.map((j) => order[j]), rank - 1];
  }
  const { a11, a12 } = r.rowRange(0, rank).quadrants(rank);
  cpu.trsm(a11, a12, { triangle: 'upper' });
  return { order, rank, condition, coefficients: await readBack(cpu, a12) };
}

/** Below this share of the largest, the weight of a column in a dependence is put down to rounding. */
export function dependenceNoise(rtol: number, condition: number): number {
  return Math.min(Math.max(rtol, 16 * ROUNDOFF.f64 * condition), 1e-13);
}

/** The shortest x with [I K]·x = z, in the order of the basis. Column j of A is of size 2^units[j]. */
async function shortestFor(
  job: Job,
  { rank, condition, coefficients }: Basis,
  units: Int32Array,
  z: Dense,
  rtol: number,
): Promise<Dense | undefined> {
  const { scope } = job;
  // A coefficient that is only rounding error would tie a large column to a small one, and be magnified by their ratio.
  await scope.each(indices(coefficients.cols), (j) => {
    const column = columnData(coefficients, j);
    const dust = dependenceNoise(rtol, condition) * maxAbs(column);
    column.forEach((entry, i) => Math.abs(entry) <= dust && (column[i] = 0));
  });
  const equations = zeros(rank, units.length, coefficients);
  await pacedPlace(scope, equations, 0, 0, identityOf(rank, coefficients));
  await pacedPlace(scope, equations, 0, rank, coefficients);
  const inverse = await shortestMap(job, await pacedAdjoint(scope, equations), units);
  if (!inverse) return undefined;
  const cols = columnShifts(z, units.subarray(0, rank));
  const target = rescaled(z, { rows: units.subarray(0, rank), cols });
  const x = await multiply(job, inverse, target);
  await refine(
    {
      residual: async () => difference(target, await multiply(job, equations, x)),
      correction: (residual) => multiply(job, inverse, residual),
      update: (correction, j) => addTo(columnData(x, j), columnData(correction, j)),
    },
    indices(x.cols).map(() => FIXED_STEPS),
    1,
  );
  return rescaled(x, { rows: negated(units), cols: negated(cols) });
}
