// A = L·Lᴴ in the lower triangle. After a failure the status has the order of the first leading minor
// that is not positive, the diagonal has its pivot, and later columns hold nothing of use.

import type { Backend } from '../backend/backend.js';
import { panelCut } from '../backend/panels/panel-kernel.js';
import { potf2, potf2Width } from '../backend/panels/potf2.js';
import type { Block, Quadrants } from '../matrix/block.js';
import { applyUpdate, rightLooking, type Steps, type Update } from './steps.js';

/** What follows once a11 holds its factor. */
export function choleskyUpdate(backend: Backend, { a11, a21, a22 }: Quadrants): Update {
  return {
    next(width) {
      backend.trsm(a11.adjoint, a21, { side: 'right', triangle: 'upper' });
      backend.syrk(-1, a21.rowRange(0, width), 1, a22.quadrants(width).a11);
    },
    rest(width) {
      const [near, far] = a21.splitRows(width);
      const trailing = a22.quadrants(width);
      backend.gemm(-1, far, near.adjoint, 1, trailing.a21);
      backend.syrk(-1, far, 1, trailing.a22);
    },
  };
}

/** Recursive Cholesky. `start` is the first row of `a` in the matrix that the status speaks of. */
export function potrf(backend: Backend, a: Block, status: Block, start = 0): void {
  if (a.isEmpty) return;
  const cut = panelCut(backend, [a], potf2Width(a.storage));
  if (cut === undefined) return potf2(backend, a, start, status);
  const parts = a.quadrants(cut);
  potrf(backend, parts.a11, status, start);
  applyUpdate(choleskyUpdate(backend, parts));
  potrf(backend, parts.a22, status, start + cut);
}

/** The same, a panel at a time. */
export function potrfSteps(backend: Backend, a: Block, status: Block): Steps {
  return rightLooking(a, backend.engine.routineBlockSize(a.rows), (step) => {
    potrf(backend, step.a11, status, step.start);
    return choleskyUpdate(backend, step);
  });
}

/** Overwrites B with A⁻¹·B, given L. */
export function potrs(backend: Backend, l: Block, b: Block): void {
  backend.trsm(l, b, { triangle: 'lower' });
  backend.trsm(l.adjoint, b, { triangle: 'upper' });
}
