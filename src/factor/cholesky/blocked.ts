import { CheckFailure, type Backend } from '../../backend/backend.js';
import { allocateStatus } from '../../backend/panels/status.js';
import type { Progress } from '../../context/progress.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import type { Block } from '../../matrix/block.js';
import { diagonalOf } from '../../matrix/dense.js';
import { realPart } from '../../matrix/scalar.js';
import { CAN_WAIT } from '../../matrix/waiting.js';
import { choleskyUpdate, potrfSteps, potrs } from '../../routines/cholesky.js';
import { productOfTriangles, type Factors, type TriangularPart } from '../factors.js';
import { Outcome, takesGpuPanels, takeSteps, type Sequel } from '../gpu-panels.js';
import { factorWithLookAhead } from '../look-ahead.js';
import { factorCholeskyBlock } from './panel.js';

// @sync false
export function hasGpuCholesky(backend: Backend, a: Block): boolean {
  return takesGpuPanels(backend, 'cholesky', a, backend.engine.blockSize(a.rows));
}

/**
 * Overwrites the lower triangle of `a` with L. `diagonal` gets that of L, and after a failure has the
 * pivot that is not positive.
 */
export async function factorCholesky(
  backend: Backend,
  a: Block,
  progress: Progress,
  diagonal: Float64Array = new Float64Array(a.rows),
  isOnGpu = hasGpuCholesky(backend, a),
): Promise<Factors> {
  if (CAN_WAIT && isOnGpu) return factorCholeskyOnGpu(backend, a, progress, undefined, diagonal);
  await withHostPanels(backend, a, progress, diagonal);
  return choleskyFactors(a, diagonal);
}

/** Only the diagonal blocks visit the host. */
function withHostPanels(
  backend: Backend,
  a: Block,
  progress: Progress,
  diagonal: Float64Array,
): Promise<void> {
  return factorWithLookAhead(backend, a, progress, {
    hostBlock: ({ a11 }) => a11,
    factor(step, block) {
      try {
        factorCholeskyBlock(block, step.start);
      } finally {
        diagonal.set(diagonalOf(block), step.start);
      }
      return choleskyUpdate(backend, step);
    },
  });
}

export async function factorCholeskyOnGpu(
  backend: Backend,
  a: Block,
  progress: Progress,
  sequel?: Sequel,
  diagonal: Float64Array = new Float64Array(a.rows),
): Promise<Factors> {
  const [outcome, status] = [new Outcome(backend, a.rows, 2, sequel), allocateStatus(backend)];
  await takeSteps(backend, potrfSteps(backend, a, status), progress);
  const [reported, roots] = [outcome.add(status), outcome.addDiagonals([a], true)];
  backend.free(status);
  await outcome.read();
  const [failure] = reported();
  diagonal.set(roots().map(realPart));
  if (failure > 0) throw new NotPositiveDefiniteError(failure);
  if (!(failure === 0 && diagonal.every((root) => root > 0)))
    throw new CheckFailure('The GPU skipped part of its work.');
  return choleskyFactors(a, diagonal);
}

/** L and Lᴴ, for an L that may be taller than wide. */
export function choleskyParts(l: Block): TriangularPart[] {
  return [
    { block: l, triangle: 'lower' },
    { block: l.adjoint, triangle: 'upper' },
  ];
}

const CHOLESKY = /* @__PURE__ */ productOfTriangles(choleskyParts, potrs);

export function choleskyFactors(l: Block, diagonal: Float64Array, pivots?: Int32Array): Factors {
  const pivotValues = new Float64Array(2 * diagonal.length);
  for (const start of [0, diagonal.length]) pivotValues.set(diagonal, start);
  return { kind: CHOLESKY, blocks: [l], pivots: { rows: pivots, cols: pivots }, pivotValues };
}
