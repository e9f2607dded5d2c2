import type { Backend, Fingerprint } from '../../backend/backend.js';
import { hessenbergWidth, reduceColumn } from '../../backend/ops/hessenberg-column.js';
import { fitsVectorKernel, multiplyVector } from '../../backend/ops/matrix-vector.js';
import { compute } from '../../context/job.js';
import {
  checkOptions,
  resultFormat,
  type ComputeOptions,
  type Info,
} from '../../context/options.js';
import { stage, type Progress } from '../../context/progress.js';
import { updateAccesses, type Work } from '../../context/work.js';
import type { Block } from '../../matrix/block.js';
import { checkSquare } from '../../matrix/checks.js';
import { ranges, type Dense } from '../../matrix/dense.js';
import type { Precision, WithPrecision } from '../../matrix/known-dtype.js';
import {
  published,
  type ComplexMatrixFor,
  type IfComplex,
  type Matrix,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { negated } from '../../matrix/powers.js';
import { orgqr, Reflecting, type Reflectors } from '../../routines/reflectors.js';
import { finished, readBack } from '../../transfer/download.js';
import { load } from '../../transfer/load.js';
import { expectOrthogonal, fingerprintOf } from '../../transfer/probe.js';
import { evenScaling } from '../../transfer/range.js';
import { readSource, type AnyInput, type MatrixLike } from '../../transfer/source.js';
import { checkSimilar } from '../checks.js';
import { staysOnGpu } from '../strategy.js';

/** `cubes` is the multiple of n³ in the GPU's flops. A column's serial kernel counts as three dispatches. */
export function hessenbergWork(order: number, cubes: number): Work {
  return {
    flops: cubes * order ** 3,
    order,
    entries: 5 * order ** 2,
    // Each column reads all that lies to its right.
    accesses: order ** 3 / 3 + updateAccesses(cubes * order ** 3),
    readbacks: 4,
    dispatches: 6 * order,
    share: 0.3 / cubes,
  };
}

/** Overwrites `a` with H = Qᵀ·A·Q. The panel stays on the backend, so nothing is read back. */
export async function reduceToHessenberg(
  backend: Backend,
  a: Block,
  progress: Progress,
): Promise<Reflectors> {
  const order = a.rows;
  const width = hessenbergWidth(backend, order);
  if (backend.engine.kind === 'gpu') backend.scope.panels = { ran: 'gpu' };
  // One more reflector makes a complex subdiagonal real to its end.
  const count = Math.max(0, order - (backend.isComplex ? 1 : 2));
  const q = { y: backend.allocate(order, count), t: backend.allocate(width, count) };
  const tall = [0, 1, 2, 3].map(() => backend.allocate(order, width));
  const triangle = backend.allocate(width, width);
  const [left, right] = [false, true].map(
    (forTransposed) => new Reflecting(backend, width, order, forTransposed),
  );
  for (const [start, end] of ranges(count, width)) {
    const rest = a.view(start, start);
    const [head, trailing] = rest.splitCols(end - start);
    const [panel, v, av, avt] = tall.map((block) => block.view(0, 0, head.rows, head.cols));
    const t = triangle.view(0, 0, head.cols, head.cols);
    backend.copy(head, panel);
    backend.fill(v, 0);
    backend.fill(t, 0);
    const hasKernel = staysOnGpu(backend, order) && fitsVectorKernel(backend, rest);
    for (let j = 0; j < panel.cols; j++) {
      reduceColumn(backend, { panel, v, av, t }, j);
      // The reflector begins with zeros. For GEMM, leaving some out makes the sum whole quads, which need no packing.
      const ragged = rest.cols % 4;
      const skipped = hasKernel ? j + 1 : ragged <= j + 1 ? ragged : 0;
      const [reflector, image] = [v.view(skipped, j, v.rows - skipped, 1), av.colRange(j, j + 1)];
      if (hasKernel) multiplyVector(backend, rest.colRange(skipped), reflector, image);
      else backend.gemm(1, rest.colRange(skipped), reflector, 0, image);
    }
    backend.gemm(1, av, t, 0, avt);
    backend.gemm(-1, avt, v.rowRange(v.cols).adjoint, 1, trailing);
    left.apply(v, t.adjoint, trailing);
    right.apply(v, t.adjoint, a.view(0, start, start).adjoint);
    backend.copy(panel, head);
    backend.copy(v, q.y.view(start, start, v.rows, v.cols));
    backend.copy(t, q.t.view(0, start, t.rows, t.cols));
    await backend.catchUp();
    progress(1 - (1 - end / order) ** 2);
  }
  backend.free(...tall, triangle);
  left.free();
  right.free();
  return q;
}

/** A = Q·H·Qᵀ */
export interface HessenbergResult<M = Matrix> {
  /** Zero below its first subdiagonal, which is real. */
  H: M;
  Q: M;
  info: Info;
}

export function hessenberg<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<HessenbergResult<ComplexMatrixFor<[A], P>>>;
/**
 * Reduces a square matrix to upper Hessenberg form by an orthogonal or unitary similarity.
 *
 * @example
 * const { H } = await hessenberg([[1, 2, 3], [3, 5, 6], [4, 8, 9]]);
 * [H.get(1, 0), H.get(2, 0)]; // => [-5, 0]
 */
export function hessenberg<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<HessenbergResult<MatrixFor<[A], P>>>;
export async function hessenberg(A: AnyInput, options: ComputeOptions = {}): Promise<unknown> {
  checkOptions(options, 'hessenberg(A)');
  const a = await readSource(A, 'A', options);
  const { dtype, isComplex } = resultFormat(options, a);
  checkSquare(a, 'hessenberg');
  return compute(
    options,
    { dtype, isComplex, work: hessenbergWork(a.rows, 14 / 3), source: a },
    async (job) => {
      const { backend } = job;
      const { block, scaling, fingerprint } = await load(backend, a, { scalingFor: evenScaling });
      const q = await reduceToHessenberg(backend, block, stage(job.progress, 0, 0.75));
      const H = await readBack(backend, block);
      const Q = await readBack(backend, orgqr(backend, q, block));
      if (fingerprint) await verifyHessenberg(backend, fingerprint, H, Q);
      return {
        H: published(await finished(job, H, { cols: negated(scaling.cols) })),
        Q: published(await finished(job, Q)),
        info: job.info('hessenberg'),
      };
    },
  );
}

/** Checks A = Q·H·Qᴴ, and that Q is orthogonal. */
async function verifyHessenberg(
  backend: Backend,
  fingerprint: Fingerprint,
  h: Dense,
  q: Dense,
): Promise<void> {
  const { scope } = backend;
  const [probe, image] = [
    await fingerprintOf(scope, q),
    await fingerprintOf(scope, q, fingerprint.values),
  ];
  await checkSimilar(backend, 'Hessenberg form', h, fingerprint, [probe.values, image.values]);
  await expectOrthogonal(backend, 'Hessenberg form', q);
}
