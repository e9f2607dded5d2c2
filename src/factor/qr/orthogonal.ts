// The Q of a QR factorization in its two forms: reflectors as first made, and written-out columns
// once it has been updated. Each form makes the other where it has to.
import type { Backend, Fingerprint } from '../../backend/backend.js';
import { NO_PROGRESS } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { Matrix } from '../../matrix/matrix.js';
import { vectorOf } from '../../matrix/planes.js';
import { times, type Scalar } from '../../matrix/scalar.js';
import { expectFingerprint, probeOf, reflectorRoundings } from '../../transfer/probe.js';
import { copyOf, upload } from '../../transfer/upload.js';
import { factorQr, type HouseholderQr } from './blocked.js';
import { ormqr, orgqr, type Reflectors } from '../../routines/reflectors.js';

export interface Orthogonal {
  readonly rows: number;

  /** The first min(m, n) columns, which must not be changed. */
  thin(backend: Backend): Block;
  /** C = Q·C or Qᵀ·C, with all m columns. */
  apply(backend: Backend, c: Block, adjoint: boolean): void | Promise<void>;
  /** Likewise where only the first min(m, n) rows of Qᵀ·C matter, or the others of C are zero. */
  applyForSolve(backend: Backend, c: Block, adjoint: boolean): void;

  /** For a square Q. */
  determinant(backend: Backend): Scalar | Promise<Scalar>;
}

/** The fingerprint of Q·R, on a device. */
export async function fingerprintQr(
  backend: Backend,
  q: Orthogonal,
  r: Block,
  weights: ArrayLike<number>,
): Promise<Fingerprint> {
  const rotated = await upload(backend, vectorOf(weights));
  q.applyForSolve(backend, rotated, true);
  const found = await backend.audit!.fingerprint(rotated.rowRange(0, r.rows), {
    block: r,
    triangle: 'upper',
  });
  backend.free(rotated);
  return found;
}

export function fromReflectors(factors: Reflectors & { signs: Scalar[] }): Orthogonal {
  const { y, signs } = factors;
  const apply = (backend: Backend, c: Block, adjoint: boolean): void =>
    ormqr(backend, factors, c, adjoint);
  return {
    rows: y.rows,
    apply,
    applyForSolve: apply,
    thin: (backend) => orgqr(backend, factors, backend.allocate(y.rows, y.cols)),

    determinant: () => signs.reduce(times, 1),
  };
}

export function fromColumns(q: Block): Orthogonal {
  const applyForSolve = (backend: Backend, c: Block, adjoint: boolean): void => {
    const old = copyOf(backend, c);
    const side = adjoint ? q.adjoint : q;
    backend.gemm(1, side, old.rowRange(0, side.cols), 0, c.rowRange(0, side.rows));
    backend.free(old);
  };
  // The QR factorization of Q itself completes it to a square, and its R is a diagonal of ±1.
  const completed = async (backend: Backend): Promise<HouseholderQr> => {
    const factors = await factorQr(backend, copyOf(backend, q), NO_PROGRESS);
    if (backend.audit) {
      const weights = probeOf(q.rows);
      const found = await fingerprintQr(backend, fromReflectors(factors), factors.r, weights);
      expectFingerprint(
        backend,
        'QR factorization',
        found,
        await backend.audit.fingerprint(weights, { block: q }),
        reflectorRoundings(q.rows),
      );
    }
    return factors;
  };
  return {
    rows: q.rows,
    applyForSolve,
    thin: () => q,

    async apply(backend, c, adjoint) {
      if (q.rows === q.cols) return applyForSolve(backend, c, adjoint);
      const factors = await completed(backend);
      const signs = await upload(
        backend,
        Matrix.fromFunction(q.cols, q.cols, (i, j) =>
          i === j ? Math.sign(factors.diagonal[i]) : 0,
        ),
      );
      const top = c.rowRange(0, q.cols);
      if (adjoint) ormqr(backend, factors, c, true);
      backend.gemm(1, signs, copyOf(backend, top), 0, top);
      if (!adjoint) ormqr(backend, factors, c);
    },
    async determinant(backend) {
      const { signs, diagonal } = await completed(backend);
      return signs.map((sign, i) => times(sign, Math.sign(diagonal[i]))).reduce(times, 1);
    },
  };
}
