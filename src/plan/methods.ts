// The three factorizations of a plan, each as the routines that it is made of.

import type { Backend } from '../backend/backend.js';
import { findExponents } from '../backend/ops/exponents.js';
import { NotPositiveDefiniteError, SingularMatrixError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { ranges } from '../matrix/dense.js';
import { potrfSteps, potrs } from '../routines/cholesky.js';
import { getrfSteps, getrs } from '../routines/lu.js';
import { geqrf } from '../routines/qr.js';
import { ormqr } from '../routines/reflectors.js';
import { enqueueAll } from '../routines/steps.js';
import { equilibrate } from './kernels/equilibrate.js';

/** Factors that a routine has enqueued. */
export interface Factored {
  /** Overwrites the top rows of B with the solution. Only a square matrix has one for its `adjoint`. */
  solve(b: Block, adjoint?: boolean): void;
  /** The square whose diagonal gives the determinant. */
  readonly triangle: Block;
  readonly pivots?: Block;
  /** Squares with the reflectors' scalars on their diagonals. */
  readonly reflectors?: Block[];
  /** What it allocated. */
  readonly blocks: Block[];
}

export interface Method {
  readonly name: 'cholesky' | 'lu' | 'qr';
  /**
   * How often the test solves: the second time, for the error of the first. Only a singular matrix keeps that error at
   * its size. Cholesky's first error is too small to be mistaken, since nothing grows.
   */
  readonly rounds: 1 | 2;
  /** It reads the lower triangle alone, scales rows as it does columns, and leaves its one factor in A. */
  readonly isSymmetric?: boolean;
  /** `exponents` is zeros, and gets those of the rows and then those of the columns. */
  findScaling(backend: Backend, a: Block, exponents: Block): void;
  factor(backend: Backend, a: Block, status: Block): Factored;
  /** For the column, counted from 1, that the routine reports. */
  breakdown(subject: string, column: number): Error;
}

function zeroPivot(subject: string, column: number): Error {
  return new SingularMatrixError(0, `${subject} is singular: pivot ${column} is zero.`);
}

export const CHOLESKY: Method = {
  name: 'cholesky',
  rounds: 1,
  isSymmetric: true,
  findScaling: (backend, a, exponents) =>
    findExponents(backend, a, exponents.rowRange(a.rows), { isSymmetric: true }),
  factor(backend, a, status) {
    enqueueAll(potrfSteps(backend, a, status));
    return { solve: (b) => potrs(backend, a, b), triangle: a, blocks: [] };
  },
  breakdown: (subject, order) =>
    new NotPositiveDefiniteError(
      order,
      subject,
      'Add a small shift to the diagonal if it is meant to be definite, or else use lu.',
    ),
};

export const LU: Method = {
  name: 'lu',
  rounds: 2,
  findScaling: equilibrate,
  factor(backend, a, status) {
    const pivots = backend.allocatePivots(new Int32Array(a.rows));
    enqueueAll(getrfSteps(backend, a, pivots, status));
    return {
      solve: (b, adjoint) => getrs(backend, a, pivots, b, adjoint),
      triangle: a,
      pivots,
      blocks: [pivots],
    };
  },
  breakdown: zeroPivot,
};

export const QR: Method = {
  name: 'qr',
  rounds: 2,
  // To scale the rows would weight a fit, and could spoil the columns.
  findScaling: (backend, a, exponents) => findExponents(backend, a, exponents.rowRange(a.rows), {}),
  factor(backend, a) {
    const { y, t, r } = geqrf(backend, a);
    return {
      solve(b, adjoint) {
        if (adjoint) backend.trsm(r.adjoint, b, { triangle: 'lower' });
        ormqr(backend, { y, t }, b, !adjoint);
        if (!adjoint) backend.trsm(r, b.rowRange(0, r.rows), { triangle: 'upper' });
      },
      triangle: r,
      reflectors: ranges(t.cols, t.rows).map(([from, to]) => t.view(0, from, to - from, to - from)),
      blocks: [t, r],
    };
  },
  breakdown: zeroPivot,
};
