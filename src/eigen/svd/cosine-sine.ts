// The CS decomposition of orthonormal columns [Q₁; Q₂]: Q₁ = U·C·Wᴴ and Q₂ = V·S·Wᴴ. The SVD of Q₁ fixes only
// the directions with large sines. The others come from a second SVD (Van Loan 1985).

import { CheckFailure, type Backend, type Fingerprint } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { panelWork } from '../../context/work.js';
import { runTask } from '../../factor/composite/task.js';
import { selectColumns } from '../../factor/permutation.js';
import { factorQr } from '../../factor/qr/blocked.js';
import { partOfMatrix, spanned, weightedColumns } from '../../matrix/arithmetic.js';
import type { Block } from '../../matrix/block.js';
import { indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { checkSize } from '../../matrix/dtype.js';
import { weightedRows } from '../../matrix/planes.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { modulus, phaseOf, type Scalar } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { orgqr } from '../../routines/reflectors.js';
import { readBack } from '../../transfer/download.js';
import { fingerprintOf } from '../../transfer/probe.js';
import { sourceOf } from '../../transfer/source.js';
import { copyOf, upload } from '../../transfer/upload.js';
import { verifyVectors } from '../checks.js';
import { svdTask } from './svd.js';

/** The cosines ascend, and the sines descend. U and V are square. */
export type CosineSine = Record<'u' | 'v' | 'w', Dense> & Record<'c' | 's', number[]>;

export function cosineSine(job: Job, top: Dense, bottom: Dense): Promise<CosineSine> {
  const [m, p, r] = [top.rows, bottom.rows, top.cols];
  checkSize(p, p, top.isComplex);
  const work = panelWork(2 * r * (p * p + p * r + m * r + 2 * r * r), { rows: m + p, cols: r }, 32);
  return runTask(job, { dtype: job.engine.dtype, isComplex: top.isComplex, work }, async (own) => {
    const { backend } = own;
    /** Replaces the columns of `basis` from `from` on by their product with `by`. */
    const rotate = (basis: Block, from: number, by: Block): void => {
      const columns = basis.colRange(from, from + by.rows);
      const old = copyOf(backend, columns);
      backend.gemm(1, old, by, 0, columns);
      backend.free(old, by);
    };

    // Q₁ = U·C·Wᴴ in reverse order. Its first `r − filled` cosines are zero, and have no column in U.
    const first = await fullSvd(own, top);
    const filled = Math.min(m, r);
    const ascending = [...indices(filled).reverse(), ...spanned([filled, m])];
    const u = await upload(backend, selectColumns(first.u, ascending));
    const w = await upload(backend, selectColumns(first.v, indices(r).reverse()));
    const c = first.s.reverse();
    const k = c.filter((cosine) => cosine <= Math.SQRT1_2).length;

    // Q₂·W = V·R, where R is diagonal in its first k columns. The SVD makes the rest so.
    const image = backend.allocate(p, r);
    backend.gemm(1, await upload(backend, bottom), w, 0, image);
    const [v, triangle] = await fullQr(backend, image);
    const second = await fullSvd(own, partOfMatrix(triangle, [k, p], [k, r]));
    rotate(v, k, await upload(backend, second.u));
    rotate(w, k, await upload(backend, second.v));

    // That has mixed the large cosines. Their columns are still orthogonal, so QR parts them again.
    const [q, third] = await fullQr(
      backend,
      await upload(backend, weightedRows(second.v, c.slice(k))),
    );
    rotate(u, k - (r - filled), q);

    const sines = diagonalScalars(triangle).slice(0, k);
    const cosines = [...c.slice(0, k), ...diagonalScalars(third)];
    const withPhases = async (basis: Block, diagonal: Scalar[]): Promise<Dense> =>
      weightedColumns(
        await readBack(backend, basis),
        indices(basis.cols).map((j) => phaseOf(diagonal[j] ?? 1)),
      );
    const found = {
      u: await withPhases(u, cosines.slice(r - filled)),
      v: await withPhases(v, sines),
      w: await readBack(backend, w),
      c: inOrder(cosines.map(modulus), Math.max),
      s: inOrder([...sines.map(modulus), ...second.s], Math.min),
    };
    if (backend.audit) await verifyCosineSine(backend, top, bottom, found);
    return found;
  });
}

/** Makes values monotone that rounding may have put out of order. */
export function inOrder(values: number[], further: (x: number, y: number) => number): number[] {
  let last = values[0];
  return values.map((value) => (last = further(last, value)));
}

/** With a singular value for each column, of which the last may be zeros. */
async function fullSvd(job: Job, a: Dense): Promise<{ u: Dense; s: number[]; v: Dense }> {
  const { U, s, V, exponent } = await runTask(
    job,
    ...svdTask(sourceOf(a), job.engine.dtype, 'full'),
  );
  return { u: U!, s: indices(a.cols).map((j) => timesPowerOfTwo(s[j] ?? 0, -exponent)), v: V! };
}

/** The square Q on the backend, and R in the shape of `a` on the host. It overwrites `a`. */
async function fullQr(backend: Backend, a: Block): Promise<[q: Block, r: Dense]> {
  const factors = await factorQr(backend, a, NO_PROGRESS);
  const q = orgqr(backend, factors, backend.allocate(a.rows, a.rows));
  backend.fill(a, 0);
  backend.copy(factors.r, a.rowRange(0, factors.r.rows));
  const r = await readBack(backend, a);
  // The check at the end would come too late: the next step would blame its input.
  if (backend.audit && !Number.isFinite(maxAbs(r.data)))
    throw new CheckFailure("The GPU's QR factorization is not finite.");
  return [q, r];
}

async function verifyCosineSine(
  backend: Backend,
  top: Dense,
  bottom: Dense,
  { u, v, w, c, s }: CosineSine,
): Promise<void> {
  // Errors are small beside the whole columns, which have length 1.
  const fingerprint = async (half: Dense): Promise<Fingerprint> => ({
    values: (await fingerprintOf(backend.scope, half)).values,
    sizes: new Float64Array(w.cols).fill(1),
  });
  const zeros = Math.max(0, w.cols - u.cols);
  const zerosLast = selectColumns(w, [...spanned([zeros, w.cols]), ...indices(zeros)]);
  await verifyVectors(backend, await fingerprint(top), c.slice(zeros), u, zerosLast);
  await verifyVectors(backend, await fingerprint(bottom), s.slice(0, v.cols), v, w);
}
