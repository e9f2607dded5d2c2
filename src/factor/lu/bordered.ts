// LU of [B C; D E] from that of B, by incremental pivoting (Quintana-Ortí and van de Geijn 2008).
// Each diagonal block of U is factored together with the border below it. Its row exchanges reach
// only later columns, so U keeps its zeros and the work is O(n²·k).
import type { Backend } from '../../backend/backend.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { diagonalOf, ranges } from '../../matrix/dense.js';
import { readBack } from '../../transfer/download.js';
import type { SquareFactors } from '../square-factors.js';
import { factorLu, type LuFactors } from './blocked.js';
import { factorLuPanel } from './panel.js';

/** Wider steps mean fewer readbacks, but more work in their triangles. */
const MAX_STEP = 48;

interface Step {
  start: number;
  end: number; /** Counted from row `start`. */
  pivots: Int32Array;
}

/** `leading` is left as it is; `a`, the whole matrix, is consumed. */
export async function factorBordered(
  backend: Backend,
  leading: LuFactors,
  a: Block,
  progress: Progress,
): Promise<SquareFactors> {
  const [n, order] = [leading.pivots.length, a.rows];
  const width = Math.min(MAX_STEP, backend.engine.blockSize(n));
  // The steps' own lower triangles go in extra rows, since B's L occupies their places.
  const packed = backend.allocate(order + width, order);
  const work = backend.allocate(width + order - n, width);
  backend.copy(leading.packed, packed.view(0, 0, n, n));
  backend.copy(a.view(0, n, n), packed.view(0, n, n));
  backend.copy(a.rowRange(n), packed.rowRange(n, order));
  backend.fill(packed.rowRange(order), 0);
  backend.free(a);

  const steps = ranges(n, width).map(([start, end]): Step => ({
    start,
    end,
    pivots: new Int32Array(),
  }));
  const partsOf = (factors: Block, { start, end }: Step, b: Block): Block[] => [
    factors.view(order, start, end - start, end - start),
    factors.view(n, start, order - n, end - start),
    b.rowRange(start, end),
    b.rowRange(n),
  ];
  const replay = (on: Backend, factors: Block, step: Step, b: Block): void => {
    const [l, multipliers, top, border] = partsOf(factors, step, b);
    on.swapRows(b.rowRange(step.start), step.pivots);
    on.trsm(l, top, { triangle: 'lower', unitDiagonal: true });
    on.gemm(-1, multipliers, top, 1, border);
  };
  const divideByL = (on: Backend, factors: Block, b: Block): void => {
    on.swapRows(b, leading.pivots);
    on.trsm(factors.view(0, 0, n, n), b.rowRange(0, n), { triangle: 'lower', unitDiagonal: true });
  };

  const matrix = packed.rowRange(0, order);
  const terms = new Float64Array(order);
  divideByL(backend, packed, matrix.colRange(n));
  for (const step of steps) {
    const { start, end } = step;
    const [l, multipliers, u11] = partsOf(packed, step, matrix.colRange(start, end));
    const panel = work.view(0, 0, u11.rows + multipliers.rows, u11.cols);
    const [top, bottom] = panel.splitRows(u11.rows);
    backend.fill(top, 0);
    backend.copy(u11, top, 'upper');
    backend.copy(multipliers, bottom);
    const host = await readBack(backend, panel, { toHeap: true });
    step.pivots = factorLuPanel(host).map((row) => (row < u11.rows ? row : row + n - end));
    diagonalOf(host).forEach((pivot, i) => {
      const exchanges = +(step.pivots[i] !== i) + +(leading.pivots[start + i] !== start + i);
      terms[start + i] = exchanges % 2 ? -pivot : pivot;
    });
    backend.write(host, panel);
    backend.scope.free(host);
    backend.copy(top, u11, 'upper');
    backend.copy(top, l, 'lower');
    backend.copy(bottom, multipliers);
    replay(backend, packed, step, matrix.colRange(end));
    progress(1 - (1 - end / n) ** 2);
  }
  backend.free(work);
  const corner = await factorLu(backend, matrix.view(n, n), NO_PROGRESS);
  terms.set(corner.determinantTerms, n);

  return {
    packed,
    determinantTerms: terms,
    substitute(on, factors, b, transpose) {
      const [u, l22, border] = [
        factors.rowRange(0, order),
        factors.view(n, n, order - n),
        b.rowRange(n),
      ];
      if (!transpose) {
        divideByL(on, factors, b);
        for (const step of steps) replay(on, factors, step, b);
        on.swapRows(border, corner.pivots);
        on.trsm(l22, border, { triangle: 'lower', unitDiagonal: true });
        return on.trsm(u, b, { triangle: 'upper' });
      }
      const unitUpper = { triangle: 'upper', unitDiagonal: true } as const;
      on.trsm(u.transposed, b, { triangle: 'lower' });
      on.trsm(l22.transposed, border, unitUpper);
      on.swapRows(border, corner.pivots, true);
      for (const step of steps.toReversed()) {
        const [l, multipliers, top] = partsOf(factors, step, b);
        on.gemm(-1, multipliers.transposed, border, 1, top);
        on.trsm(l.transposed, top, unitUpper);
        on.swapRows(b.rowRange(step.start), step.pivots, true);
      }
      on.trsm(factors.view(0, 0, n, n).transposed, b.rowRange(0, n), unitUpper);
      on.swapRows(b, leading.pivots, true);
    },
  };
}
