// LU of [B C; D E] from that of B, by incremental pivoting (Quintana-Ortí and van de Geijn 2008).
// Each diagonal block of U is factored together with the border below it. Its row exchanges reach
// only later columns, so U keeps its zeros and the work is O(n²·k).
import type { Backend } from '../../backend/backend.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { ranges } from '../../matrix/dense.js';
import { negative, type Scalar } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { readBack } from '../../transfer/download.js';
import { signedPivotValues, pivotValuesFrom, type Factors, type Kind } from '../factors.js';
import { exchangeRows } from '../permutation.js';
import { factorLu, type LuFactors } from './blocked.js';
import { factorLuPanel } from './panel.js';

/** Wider steps mean fewer readbacks, but more work in their triangles. */
const MAX_STEP = 48;

interface BorderStep {
  start: number;
  end: number; /** Counted from row `start`. */
  pivots: Int32Array;
}

/** The block has the matrix's rows, and below them the lower triangles of the steps. */
export interface BorderedFactors extends Factors {
  readonly steps: readonly BorderStep[];
  readonly cornerPivots: Int32Array;
}

const [UNIT_LOWER, UNIT_UPPER] = [
  { triangle: 'lower', unitDiagonal: true },
  { triangle: 'upper', unitDiagonal: true },
] as const;

/** A step's triangle and multipliers, and the rows of B that they act on. `n` is the leading order. */
function partsOf(packed: Block, n: number, { start, end }: BorderStep, b: Block): Block[] {
  return [
    packed.view(packed.cols, start, end - start, end - start),
    packed.view(n, start, packed.cols - n, end - start),
    b.rowRange(start, end),
    b.rowRange(n),
  ];
}

function replay(backend: Backend, packed: Block, n: number, step: BorderStep, b: Block): void {
  const [l, multipliers, top, border] = partsOf(packed, n, step, b);
  exchangeRows(backend, b.rowRange(step.start), step.pivots);
  backend.trsm(l, top, UNIT_LOWER);
  backend.gemm(-1, multipliers, top, 1, border);
}

export const BORDERED: Kind = {
  substitute(backend, { blocks: [packed], steps, cornerPivots }: BorderedFactors, b, adjoint) {
    const n = packed.cols - cornerPivots.length;
    const u = packed.rowRange(0, packed.cols);
    const [{ a11, a22 }, [head, border]] = [u.quadrants(n), b.splitRows(n)];
    if (!adjoint) {
      backend.trsm(a11, head, UNIT_LOWER);
      for (const step of steps) replay(backend, packed, n, step, b);
      exchangeRows(backend, border, cornerPivots);
      backend.trsm(a22, border, UNIT_LOWER);
      return backend.trsm(u, b, { triangle: 'upper' });
    }
    backend.trsm(u.adjoint, b, { triangle: 'lower' });
    backend.trsm(a22.adjoint, border, UNIT_UPPER);
    exchangeRows(backend, border, cornerPivots, true);
    for (const step of steps.toReversed()) {
      const [l, multipliers, top] = partsOf(packed, n, step, b);
      backend.gemm(-1, multipliers.adjoint, border, 1, top);
      backend.trsm(l.adjoint, top, UNIT_UPPER);
      exchangeRows(backend, b.rowRange(step.start), step.pivots, true);
    }
    backend.trsm(a11.adjoint, head, UNIT_UPPER);
  },
};

/** `leading` is left as it is; `a`, the whole matrix, is consumed. */
export async function factorBordered(
  backend: Backend,
  leading: LuFactors,
  a: Block,
  progress: Progress,
): Promise<BorderedFactors> {
  const [n, order] = [leading.pivotValues.length, a.rows];
  const width = Math.min(MAX_STEP, backend.engine.blockSize(n));
  // The steps' own lower triangles go in extra rows, since B's L occupies their places.
  const packed = backend.allocate(order + width, order);
  const work = backend.allocate(width + order - n, width);
  backend.copy(leading.blocks[0], packed.view(0, 0, n, n));
  backend.copy(a.view(0, n, n), packed.view(0, n, n));
  backend.copy(a.rowRange(n), packed.rowRange(n, order));
  backend.fill(packed.rowRange(order), 0);
  backend.free(a);

  const steps = ranges(n, width).map(([start, end]): BorderStep => ({
    start,
    end,
    pivots: new Int32Array(),
  }));
  const matrix = packed.rowRange(0, order);
  const pivotValues: Scalar[] = [];
  exchangeRows(backend, matrix.colRange(n), leading.pivots.rows);
  backend.trsm(matrix.view(0, 0, n, n), matrix.view(0, n, n), UNIT_LOWER);
  for (const step of steps) {
    const { start, end } = step;
    const [l, multipliers, u11] = partsOf(packed, n, step, matrix.colRange(start, end));
    const panel = work.view(0, 0, u11.rows + multipliers.rows, u11.cols);
    const [top, bottom] = panel.splitRows(u11.rows);
    backend.fill(top, 0);
    backend.copy(u11, top, 'upper');
    backend.copy(multipliers, bottom);
    const host = await readBack(backend, panel, { toHeap: true });
    step.pivots = factorLuPanel(host).map((row) => (row < u11.rows ? row : row + n - end));
    pivotValues.push(
      ...diagonalScalars(host).map((pivot, i) => (step.pivots[i] === i ? pivot : negative(pivot))),
    );
    backend.write(host, panel);
    backend.scope.free(host);
    backend.copy(top, u11, 'upper');
    backend.copy(top, l, 'lower');
    backend.copy(bottom, multipliers);
    replay(backend, packed, n, step, matrix.colRange(end));
    progress(1 - (1 - end / n) ** 2);
  }
  backend.free(work);
  const corner = await factorLu(backend, matrix.view(n, n), NO_PROGRESS);

  return {
    kind: BORDERED,
    blocks: [packed],
    pivots: leading.pivots,
    ...pivotValuesFrom([...pivotValues, ...signedPivotValues(corner)]),
    steps,
    cornerPivots: corner.pivots.rows,
  };
}
