// P·A = L·U in place, with L's unit diagonal left out. The status has the first zero pivot. On the CPU
// the factors are valid even then, as in LAPACK. Those of a GPU's tournament may not be, and are
// accurate only while the status has no large multiplier.

import type { Backend } from '../backend/backend.js';
import { getf2 } from '../backend/panels/getf2.js';
import { panelCut } from '../backend/panels/panel-kernel.js';
import { diagonalSteps, type Block, type DiagonalStep } from '../matrix/block.js';
import { applyUpdate, rightLooking, type Steps, type Update } from './steps.js';

/** Applies the exchanges in a block of pivots to the rows of `a`, or with `reverse` undoes them. */
export function laswp(backend: Backend, a: Block, pivots: Block, reverse = false): void {
  if (!a.isEmpty && !pivots.isEmpty) backend.swapRows(a, pivots, reverse);
}

/** What follows once a step's panel of `a` holds its factors. `pivots` are that panel's. */
export function luUpdate(backend: Backend, a: Block, step: DiagonalStep, pivots: Block): Update {
  const { start, a11, a12, a21, a22, right } = step;
  return {
    next(width) {
      laswp(backend, right, pivots);
      backend.trsm(a11, a12, { triangle: 'lower', unitDiagonal: true });
      backend.gemm(-1, a21, a12.colRange(0, width), 1, a22.colRange(0, width));
    },
    rest(width) {
      backend.gemm(-1, a21, a12.colRange(width), 1, a22.colRange(width));
      laswp(backend, a.rowRange(start).colRange(0, start), pivots);
    },
  };
}

/** Recursive LU of any shape (Toledo 1997). `pivots` has min(rows, cols) entries. */
export function getrf(backend: Backend, a: Block, pivots: Block, status: Block): void {
  if (a.isEmpty) return;
  const cut = a.cols > a.rows ? a.rows : panelCut(backend, [a]);
  if (cut === undefined) return getf2(backend, a, pivots, status);
  const [first] = diagonalSteps(a, cut);
  const [early, late] = pivots.splitRows(cut);
  getrf(backend, first.panel, early, status);
  applyUpdate(luUpdate(backend, a, first, early));
  getrf(backend, first.a22, late, status);
  laswp(backend, first.a21, late);
}

/** The same, a panel at a time. */
export function getrfSteps(backend: Backend, a: Block, pivots: Block, status: Block): Steps {
  return rightLooking(a, backend.engine.routineBlockSize(pivots.rows), (step) => {
    const own = pivots.rowRange(step.start, step.end);
    getrf(backend, step.panel, own, status);
    return luUpdate(backend, a, step, own);
  });
}

/** Overwrites B with A⁻¹·B or A⁻ᴴ·B, given square factors. Without `pivots`, A is L·U itself. */
export function getrs(
  backend: Backend,
  lu: Block,
  pivots: Block | undefined,
  b: Block,
  adjoint = false,
): void {
  if (adjoint) {
    backend.trsm(lu.adjoint, b, { triangle: 'lower' });
    backend.trsm(lu.adjoint, b, { triangle: 'upper', unitDiagonal: true });
    if (pivots) laswp(backend, b, pivots, true);
  } else {
    if (pivots) laswp(backend, b, pivots);
    backend.trsm(lu, b, { triangle: 'lower', unitDiagonal: true });
    backend.trsm(lu, b, { triangle: 'upper' });
  }
}
