import { checkRoom } from '../../backend/cpu/heap.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Scope } from '../../backend/scope.js';
import { nonFiniteEntry } from '../../matrix/checks.js';
import { diagonalOf, heightOf, maxAbs, type Dense } from '../../matrix/dense.js';
import { doubleLike } from '../../matrix/dtype.js';
import { columnScaling, negated, symmetricScaling, type Scaling } from '../../matrix/powers.js';
import { pacedAdjoint, pacedRescale } from '../../transfer/passes.js';
import { copyWithRowMaxima, scaleInPlace } from './passes.js';
import { bareResidualOf, doubledResidualOf, residualOf, residualRoundings } from './residual.js';
import { ScaledSystem, type SystemMatrix } from './scaled-system.js';

/** Scales rows and then columns to about 1, unless a scaling is given. */
export async function loadDense(
  scope: Scope,
  source: Dense,
  given: Scaling = {},
): Promise<ScaledSystem> {
  // The matrix, and the f64 factors that may be needed in the end.
  checkRoom(16 * heightOf(source) * source.cols);
  const a = scope.host(source.rows, source.cols, doubleLike(source));
  const maxima = await copyWithRowMaxima(scope, source, a);
  if (!maxima.every(Number.isFinite)) throw nonFiniteEntry(source, 'A');
  const rows = given.rows ?? columnScaling(maxima).cols;
  const equilibration = await scaleInPlace(scope, source, a, maxAbs(maxima), rows, given.cols);
  return new ScaledSystem(denseMatrix(a, rows, equilibration.colExponents), rows, equilibration);
}

function denseMatrix(a: HostMatrix, rows: Int32Array, cols: Int32Array): SystemMatrix {
  return {
    a,
    roundings: residualRoundings(a.asColumns.cols),
    residual: (job, b, y) => residualOf(job, a, b, y),
    bareResidual: (job, b, y, room) => bareResidualOf(job, a, b, y, room),
    doubledResidual: (job, b, y, tail) => doubledResidualOf(job, a, b, y, tail),
    async adjoint(scope) {
      const original = await pacedRescale(scope, a, { rows: negated(rows), cols: negated(cols) });
      return loadDense(scope, await pacedAdjoint(scope, original), { rows: cols, cols: rows });
    },
    scaledBy: (scope, scaling) => loadDense(scope, a, scaling),
  };
}

/** Scales symmetrically; undefined if the result shows that the matrix is not positive definite. */
export async function loadDefinite(scope: Scope, source: Dense): Promise<ScaledSystem | undefined> {
  const diagonal = diagonalOf(source);
  if (!diagonal.every((entry) => entry > 0 && entry < Infinity)) return undefined;
  const system = await loadDense(scope, source, symmetricScaling(diagonal));
  if (system.largestEntry < 4) return system;
  scope.free(system.matrix.a);
  return undefined;
}
