// A dense matrix as a system.

import { checkRoom } from '../../backend/cpu/heap.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Scope } from '../../backend/scope.js';
import { equilibrateDense } from '../../factor/scaling/equilibrate-dense.js';
import { diagonalOf, heightOf, type Dense } from '../../matrix/dense.js';
import { doubleLike } from '../../matrix/dtype.js';
import { negated, symmetricScaling, type Scaling } from '../../matrix/powers.js';
import { pacedAdjoint, pacedRescale } from '../../transfer/passes.js';
import { denseAttempts } from './dense-attempts.js';
import { bareResidualOf, doubledResidualOf, residualOf, residualRoundings } from './residual.js';
import { ScaledSystem, type SystemMatrix } from './scaled-system.js';
import { hasMatchingEntries, type ScaledDense } from './structure.js';

export interface DenseSystemMatrix extends SystemMatrix, ScaledDense {
  readonly whole: HostMatrix;
}

/** Equilibrates a copy of `source`, as far as no scaling is given. */
export async function loadDense(
  scope: Scope,
  source: Dense,
  given: Scaling = {},
): Promise<ScaledSystem<DenseSystemMatrix>> {
  // The matrix, and the f64 factors that may be needed in the end.
  checkRoom(16 * heightOf(source) * source.cols);
  const a = scope.host(source.rows, source.cols, doubleLike(source));
  const equilibration = await equilibrateDense(scope, source, given, a);
  return new ScaledSystem(denseMatrix(a, equilibration.scaling), equilibration);
}

function denseMatrix(a: HostMatrix, scaling: Required<Scaling>): DenseSystemMatrix {
  const { rows, cols } = scaling;
  return {
    whole: a,
    scaling,
    format: doubleLike(a),
    resources: [a],
    roundings: residualRoundings(a.asColumns.cols),
    factoringCost: a.rows ** 3,
    attempts: (job, hints) => denseAttempts(job, { whole: a, scaling }, hints),
    residual: (job, b, y) => residualOf(job, a, b, y),
    bareResidual: (job, b, y, room) => bareResidualOf(job, a, b, y, room),
    doubledResidual: (job, b, y, tail) => doubledResidualOf(job, a, b, y, tail),
    async adjoint(scope) {
      const original = await pacedRescale(scope, a, { rows: negated(rows), cols: negated(cols) });
      return loadDense(scope, await pacedAdjoint(scope, original), { rows: cols, cols: rows });
    },
    scaledBy: (scope, by) => loadDense(scope, a, by),
  };
}

/** Scales both sides by the diagonal. Undefined if the result shows that the matrix is not positive definite. */
export async function loadDefinite(scope: Scope, source: Dense): Promise<ScaledSystem | undefined> {
  const diagonal = diagonalOf(source);
  if (!diagonal.every((entry) => entry > 0 && entry < Infinity)) return undefined;
  const system = await loadDense(scope, source, symmetricScaling(diagonal));
  // The diagonal is now below 4, and a definite matrix has its largest entry there.
  if (system.largestEntry < 4 && (await hasMatchingEntries(scope, system.matrix, source.dtype)))
    return system;
  scope.free(system.matrix.whole);
  return undefined;
}
