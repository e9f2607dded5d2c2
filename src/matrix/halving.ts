// The part of TRSM that both backends share: cutting it into GEMMs and small solves.
import type { Block } from './block.js';
import { roundUp } from './dense.js';
import { mirrored, type TrsmShape } from './triangle.js';

/** How a backend solves T·X = B for a small T. */
export interface LeafSolver {
  maxOrder(t: Block, b: Block): number;
  /** A row at which even a small B has to be cut, if there is one. */
  forcedCut?(b: Block): number | undefined;
  solve(t: Block, b: Block, isUpper: boolean, unitDiagonal: boolean): void;
}

export function solveByHalves(
  backend: { gemm(alpha: number, a: Block, b: Block, beta: number, c: Block): void },
  leaf: LeafSolver,
  t: Block,
  b: Block,
  { side, triangle, unitDiagonal = false }: TrsmShape,
): void {
  const isUpper = (side === 'right' ? mirrored(triangle) : triangle) === 'upper';
  const solve = (t: Block, b: Block): void => {
    const maxOrder = leaf.maxOrder(t, b);
    const cut = t.rows > maxOrder ? roundUp(t.rows / 2, maxOrder) : leaf.forcedCut?.(b);
    if (cut === undefined) return leaf.solve(t, b, isUpper, unitDiagonal);
    const { a11, a12, a21, a22 } = t.quadrants(cut);
    const [b1, b2] = b.splitRows(cut);
    if (isUpper) {
      solve(a22, b2);
      backend.gemm(-1, a12, b2, 1, b1);
      solve(a11, b1);
    } else {
      solve(a11, b1);
      backend.gemm(-1, a21, b1, 1, b2);
      solve(a22, b2);
    }
  };
  if (b.isEmpty) return;
  if (side === 'right') solve(t.transposed, b.transposed);
  else solve(t, b);
}
