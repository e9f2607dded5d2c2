// Column pivoting needs the norm of every column after every step, which would be a readback each.
// A random sketch keeps the geometry of the columns in a few rows, so a whole panel's pivots are
// chosen from it at once (Duersch and Gu 2017; Martinsson and others 2017).
import { realBackend, type Backend } from '../../backend/backend.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Progress } from '../../context/progress.js';
import { diagonalSteps, type Block } from '../../matrix/block.js';
import { copied, indices } from '../../matrix/dense.js';
import { Matrix } from '../../matrix/matrix.js';
import { Random } from '../../matrix/random.js';
import { allocateQr } from '../../routines/qr.js';
import { applyUpdate } from '../../routines/steps.js';
import { readBack } from '../../transfer/download.js';
import { upload } from '../../transfer/upload.js';
import { permutationOf, permuteColumns, selectColumns } from '../permutation.js';
import { HybridQr, type HouseholderQr } from './blocked.js';
import { choosePivots, factorQrPanel } from './panel.js';

const OVERSAMPLING = 10;
const SEED = 1;

export interface PivotedQrFactors extends HouseholderQr {
  /** Column j of Q·R is column permutation[j] of A. */
  readonly permutation: number[];
}

export async function factorPivotedQr(
  backend: Backend,
  a: Block,
  progress: Progress,
): Promise<PivotedQrFactors> {
  const { scope } = backend;
  const steps = new HybridQr(backend, allocateQr(backend, a));
  const permutation = indices(a.cols);
  const reorder = (start: number, order: number[]): void => {
    const before = permutation.slice(start, start + order.length);
    order.forEach((from, to) => (permutation[start + to] = before[from]));
    permuteColumns(backend, steps.blocks.r.rowRange(0, start).colRange(start), order);
  };
  const sketcher = new Sketcher(backend, steps.blockSize + OVERSAMPLING);

  for (const step of diagonalSteps(a, steps.blockSize)) {
    const { start, end, panel, right } = step;
    if (right.cols > 0) {
      const rest = a.view(start, start);
      const sketch = await sketcher.sketch(rest);
      const order = permutationOf(choosePivots(scope, sketch, panel.cols), rest.cols);
      scope.free(sketch);
      permuteColumns(backend, rest, order);
      reorder(start, order);
    }
    // Within the panel the order is exact: its R has the same pivots as the panel itself.
    const host = await readBack(backend, panel, { toHeap: true });
    const original = copied(host);
    const { t, r } = factorQrPanel(scope, host);
    const order = permutationOf(choosePivots(scope, r, r.cols), r.cols);
    host.data.set(selectColumns(original, order).data);
    reorder(start, order);
    steps.factorOnHost(steps.leaf(start, panel), host);
    backend.write(host, panel);
    scope.free(host, t, r);
    applyUpdate(steps.update(step));
    progress(1 - (1 - end / steps.blocks.y.cols) ** 2);
  }
  sketcher.free();
  return { ...steps.finish(), permutation };
}

/**
 * Takes each sketch afresh. Updating the last one is cheaper, but drowns small columns in rounding.
 */
class Sketcher {
  private mixer?: Block;

  constructor(
    private readonly backend: Backend,
    private readonly rows: number,
  ) {}

  async sketch(a: Block): Promise<HostMatrix> {
    const { backend, rows } = this;
    if (a.rows <= 2 * rows) return readBack(backend, a, { toHeap: true });
    const random = new Random(SEED);
    this.mixer ??= await upload(
      realBackend(backend),
      Matrix.fromFunction(rows, a.rows, () => random.symmetric(), backend),
    );
    const product = backend.allocate(rows, a.cols);
    backend.gemm(1, this.mixer.colRange(0, a.rows), a, 0, product);
    const sketch = await readBack(backend, product, { toHeap: true });
    backend.free(product);
    return sketch;
  }

  free(): void {
    if (this.mixer) this.backend.free(this.mixer);
  }
}
