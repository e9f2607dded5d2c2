import type { Backend } from '../backend/backend.js';
import { compute, type Job } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions, type Info } from '../context/options.js';
import { stage, type Progress } from '../context/progress.js';
import { panelWork, type Work } from '../context/work.js';
import { verifyTwoSided } from '../eigen/checks.js';
import { columnMaxima } from '../matrix/arithmetic.js';
import type { Block } from '../matrix/block.js';
import { checkSquare } from '../matrix/checks.js';
import { columnData, copied, ranges, type Dense } from '../matrix/dense.js';
import { checkSize } from '../matrix/dtype.js';
import type { Precision, WithPrecision } from '../matrix/known-dtype.js';
import { wrapped, type Matrix, type MatrixFor } from '../matrix/matrix.js';
import { columnScaling, negated, type Scaling } from '../matrix/powers.js';
import { rescaled } from '../transfer/convert.js';
import { finished, readBack } from '../transfer/download.js';
import { evenScaling } from '../transfer/range.js';
import type { MatrixLike } from '../transfer/source.js';
import { upload } from '../transfer/upload.js';
import { checkEvenRows, realArgument } from './arguments.js';
import {
  applyElementary,
  ElementaryPanel,
  formSymplectic,
  halvesFrom,
  type BlockElementary,
} from './elementary.js';

/** T grows as the square of a panel, so panels are narrow. */
const MAX_PANEL = 20;

/** A = Q·R */
export interface SymplecticQrResult<M = Matrix> {
  /** Orthogonal and symplectic: [Q₁ Q₂; −Q₂ Q₁]. */
  Q: M;
  /** Its top half is upper triangular, and its bottom half strictly so. */
  R: M;
  info: Info;
}

/** A = U·R·Vᵀ */
export interface SymplecticUrvResult<M = Matrix> {
  /** Orthogonal and symplectic, as is V. */
  U: M;
  /** [R₁₁ R₁₂; 0 R₂₂], with R₁₁ upper triangular and R₂₂ lower Hessenberg. */
  R: M;
  V: M;
  info: Info;
}

function panelsFor({ engine }: Backend, steps: number): [number, number][] {
  return ranges(steps, Math.min(MAX_PANEL, engine.blockSize(steps)));
}

/** Writes out the zeros that a panel has made in its columns. */
function clearColumns(backend: Backend, a: Block, start: number, end: number): void {
  const [top, bottom] = halvesFrom(a.colRange(start, end), start);
  backend.fill(top.rowRange(1), 0, 0, 'lower');
  backend.fill(bottom, 0, 0, 'lower');
}

async function factorSymplecticQr(
  backend: Backend,
  a: Block,
  progress: Progress,
): Promise<BlockElementary[]> {
  const [panels, steps] = [new Array<BlockElementary>(), Math.min(a.rows / 2, a.cols)];
  for (const [start, end] of panelsFor(backend, steps)) {
    const [columns, rows] = [await readBack(backend, a.colRange(start, end)), a.rows / 2];
    const panel = new ElementaryPanel(backend.scope, rows - start, end - start);
    for (let j = 0; j < columns.cols; j++) {
      for (const part of [0, 1])
        panel.z.data.set(
          columnData(columns, j).subarray(part * rows + start, (part + 1) * rows),
          part * (rows - start),
        );
      panel.apply();
      panel.extend();
    }
    panels.push(await panel.finish(backend));
    applyElementary(backend, panels.at(-1)!, halvesFrom(a.colRange(start), start));
    clearColumns(backend, a, start, end);
    progress(1 - (1 - end / steps) ** 3);
  }
  return panels;
}

/**
 * Overwrites A with R. Within a panel A stays as it was: the column or row that a step needs is the product of A with
 * one vector, between the steps so far on either side.
 */
async function factorUrv(
  backend: Backend,
  a: Block,
  progress: Progress,
): Promise<[left: BlockElementary[], right: BlockElementary[]]> {
  const n = a.rows / 2;
  const [lefts, rights]: BlockElementary[][] = [[], []];
  for (const [start, end] of panelsFor(backend, n)) {
    const [rows, width, across] = [n - start, end - start, Math.min(end, n - 1) - start];
    const [left, right] = [
      new ElementaryPanel(backend.scope, rows, width),
      new ElementaryPanel(backend.scope, rows, across, 1),
    ];
    const [given, image] = [0, 1].map(() => backend.allocate(2 * rows, 1));
    /** Sets the vector of `to` to column `index` of to·matrix·fromᵀ. */
    const pass = async (
      from: ElementaryPanel,
      matrix: Block,
      to: ElementaryPanel,
      index: number,
    ): Promise<void> => {
      from.z.data.fill(0)[index] = 1;
      from.apply(true);
      backend.write(copied(from.z, backend.dtype), given);
      halvesFrom(matrix, start).forEach((half, i) =>
        halvesFrom(half.transposed, start).forEach((block, j) =>
          backend.gemm(1, block.transposed, halvesFrom(given, 0)[j], j, halvesFrom(image, 0)[i]),
        ),
      );
      const found = await readBack(backend, image);
      to.z.data.set(found.data);
      to.apply();
    };
    for (let j = 0; j < width; j++) {
      await pass(right, a, left, j);
      left.extend();
      if (j === across) break;
      await pass(left, a.adjoint, right, rows + j);
      // Times −i, so that it is the first half of the row that vanishes.
      const { data } = right.z;
      const first = data.slice(0, rows).map((entry) => -entry);
      data.copyWithin(0, rows).set(first, rows);
      right.extend();
    }
    backend.free(given, image);
    lefts.push(await left.finish(backend));
    rights.push(await right.finish(backend));
    applyElementary(backend, lefts.at(-1)!, halvesFrom(a.colRange(start), start));
    for (const part of [a.rowRange(0, n), a.rowRange(n + start)])
      applyElementary(backend, rights.at(-1)!, halvesFrom(part.adjoint, start));
    clearColumns(backend, a, start, end);
    const done = a.rowRange(n + start, n + end);
    backend.fill(done.colRange(0, n), 0);
    if (start + 2 < n) backend.fill(done.colRange(n + start + 2), 0, 0, 'upper');
    progress(1 - (1 - end / n) ** 2);
  }
  return [lefts, rights];
}

/** Each row and each column of a half takes a readback. */
export function urvWork(order: number, cubes: number): Work {
  return {
    flops: cubes * order ** 3,
    entries: 4 * order ** 2,
    readbacks: order,
    dispatches: 10 * order,
    share: 0.05,
  };
}

/**
 * The QR factorization of a matrix of 2m rows whose Q is symplectic too.
 *
 * @example
 * const { Q, R } = await symplecticQr([[3], [4]]);
 * [Q.toArray(), R.toArray()]; // => [[[0.6, -0.8], [0.8, 0.6]], [[5], [0]]]
 */
export function symplecticQr<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<SymplecticQrResult<MatrixFor<[A], P>>>;
export async function symplecticQr(
  A: MatrixLike,
  options: ComputeOptions = {},
): Promise<SymplecticQrResult> {
  checkOptions(options, 'symplecticQr(A)');
  const a = await realArgument(A, 'A', options);
  checkEvenRows(a, 'symplecticQr');
  checkSize(a.rows, a.rows);
  const work = panelWork(
    2 * a.rows * (a.rows / 2 + a.cols) * Math.min(a.rows / 2, a.cols),
    a,
    MAX_PANEL,
  );
  return compute(options, { dtype: resultDtype(options, a), work }, async (job) => {
    const { backend, progress } = job;
    const scaling = columnScaling(columnMaxima(a));
    const block = await upload(backend, a, scaling);
    const panels = await factorSymplecticQr(backend, block, stage(progress, 0, 0.6));
    const [q, r] = [
      await formSymplectic(backend, a.rows / 2, panels, stage(progress, 0.6, 1)),
      await readBack(backend, block),
    ];
    if (backend.audit)
      await verifyTwoSided(
        backend,
        'symplectic QR factorization',
        [rescaled(a, scaling)],
        [r],
        [q],
      );
    return {
      Q: wrapped(q),
      R: wrapped(await finished(job, r, { cols: negated(scaling.cols) })),
      info: job.info('symplectic-qr'),
    };
  });
}

/** R, U and V of A after a `scaling` that brings it to about 1. Without `wantsBases`, U and V may be missing. */
export async function urvFactors(
  job: Job,
  a: Dense,
  scaling: Scaling,
  wantsBases: boolean,
): Promise<Dense[]> {
  const { backend, progress } = job;
  const block = await upload(backend, a, scaling);
  const sides = await factorUrv(backend, block, stage(progress, 0, 0.7));
  const r = await readBack(backend, block);
  if (!wantsBases && !backend.audit) return [r];
  const u = await formSymplectic(backend, r.rows / 2, sides[0], stage(progress, 0.7, 0.85));
  const v = await formSymplectic(backend, r.rows / 2, sides[1], stage(progress, 0.85, 1));
  if (backend.audit)
    await verifyTwoSided(
      backend,
      'symplectic URV factorization',
      [rescaled(a, scaling)],
      [r],
      [u, v],
    );
  return [r, u, v];
}

/**
 * The symplectic URV factorization of a square matrix of even order.
 *
 * @example
 * const { U, R, V } = await symplecticUrv([[3, 1], [4, 2]]);
 * U.times(R).times(V.transpose()).toArray(); // => [[3, 1], [4, 2]]
 * R.get(1, 0); // => 0
 */
export function symplecticUrv<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<SymplecticUrvResult<MatrixFor<[A], P>>>;
export async function symplecticUrv(
  A: MatrixLike,
  options: ComputeOptions = {},
): Promise<SymplecticUrvResult> {
  checkOptions(options, 'symplecticUrv(A)');
  const a = await realArgument(A, 'A', options);
  checkSquare(a, 'symplecticUrv');
  checkEvenRows(a, 'symplecticUrv');
  return compute(
    options,
    { dtype: resultDtype(options, a), work: urvWork(a.rows, 6) },
    async (job) => {
      const scaling = evenScaling(columnMaxima(a));
      const [r, u, v] = await urvFactors(job, a, scaling, true);
      return {
        U: wrapped(u),
        R: wrapped(await finished(job, r, { cols: negated(scaling.cols) })),
        V: wrapped(v),
        info: job.info('symplectic-urv'),
      };
    },
  );
}
