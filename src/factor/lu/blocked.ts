import type { Backend, Sketch } from '../../backend/backend.js';
import type { Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import type { Scalar } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { confirmFactors, roundingsOf } from '../../transfer/probe.js';
import { equationOf, productOfTriangles, termsFrom, type Factors } from '../factors.js';
import { factorWithLookAhead } from '../look-ahead.js';
import { factorLuPanel } from './panel.js';

export interface LuFactors extends Factors {
  readonly pivots: { readonly rows: Int32Array };
}

export const LU = /* @__PURE__ */ productOfTriangles((packed) => {
  const order = Math.min(packed.rows, packed.cols);
  return [
    { block: packed.colRange(0, order), triangle: 'lower', diagonal: 1 },
    { block: packed.rowRange(0, order), triangle: 'upper' },
  ];
});

export function luFactors(packed: Block, rows: Int32Array, diagonal: readonly Scalar[]): LuFactors {
  return { kind: LU, blocks: [packed], pivots: { rows }, ...termsFrom(diagonal) };
}

/** Overwrites `a` with L and U. Like LAPACK, it carries on past a zero pivot. */
export async function factorLu(backend: Backend, a: Block, progress: Progress): Promise<LuFactors> {
  const pivots = new Int32Array(Math.min(a.rows, a.cols));
  const diagonal: Scalar[] = [];
  await factorWithLookAhead(backend, a, progress, {
    hostBlock: ({ panel }) => panel,
    factor({ start, a11, a12, a21, a22, right }, panel) {
      const swaps = factorLuPanel(panel);
      pivots.set(
        swaps.map((row) => start + row),
        start,
      );
      diagonal.push(...diagonalScalars(panel));
      return {
        next(width) {
          backend.swapRows(right, swaps);
          backend.trsm(a11, a12, { triangle: 'lower', unitDiagonal: true });
          backend.gemm(-1, a21, a12.colRange(0, width), 1, a22.colRange(0, width));
        },
        rest(width) {
          backend.gemm(-1, a21, a12.colRange(width), 1, a22.colRange(width));
          backend.swapRows(a.rowRange(start).colRange(0, start), swaps);
        },
      };
    },
  });
  return luFactors(a, pivots, diagonal);
}

/** Entries can double at each step, so from this order on they may overflow f32. */
const OVERFLOWING_ORDER = 64;

/** {@link factorLu}, checked against the sketch of `a` if there is one. */
export async function checkedLu(
  backend: Backend,
  a: Block,
  progress: Progress,
  sketch?: Sketch,
): Promise<LuFactors> {
  const factors = await factorLu(backend, a, progress);
  const order = factors.terms.length;
  if (sketch) {
    const { image } = await equationOf(backend, factors);
    confirmFactors(
      backend,
      'LU factorization',
      image,
      sketch,
      roundingsOf(order),
      order >= OVERFLOWING_ORDER,
    );
  }
  return factors;
}
