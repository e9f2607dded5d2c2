import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import type { HostBlock } from '../../backend/cpu/host-matrix.js';
import type { Progress } from '../../context/progress.js';
import { Block } from '../../matrix/block.js';
import { diagonalOf } from '../../matrix/dense.js';
import { scalarsOf } from '../../matrix/scalars.js';
import { readBack } from '../../transfer/download.js';
import { pacedPeaks } from '../../transfer/passes.js';
import type { Factors, Kind } from '../factors.js';
import type { TrailingUpdates } from '../trailing.js';
import { BlockDiagonal, type Pivot } from './block-diagonal.js';
import { factorLdlPanel } from './panel.js';

export interface LdlFactors extends Factors {
  readonly pivots: { readonly rows: Int32Array; readonly cols: Int32Array };
  readonly d: BlockDiagonal;
}

/** As they come from the elimination, which alone can tell which pivots are noise. */
export interface FreshLdl extends LdlFactors {
  readonly blocksOfD: readonly Pivot[];
}

const LDL: Kind = {
  async substitute(backend, { blocks: [l], d }: LdlFactors, b) {
    backend.trsm(l, b, { triangle: 'lower', unitDiagonal: true });
    const middle = await readBack(backend, b);
    d.solveInPlace(middle);
    backend.write(middle, b);
    backend.trsm(l.adjoint, b, { triangle: 'upper', unitDiagonal: true });
  },
};

export function ldlFactors(l: Block, pivots: Int32Array, d: BlockDiagonal): LdlFactors {
  return {
    kind: LDL,
    blocks: [l],
    pivots: { rows: pivots, cols: pivots },
    pivotValues: d.pivotValues,
    d,
  };
}

/** The matrix is on the CPU: the pivot search may look at any column, which would be a readback each. */
export async function factorLdl(
  cpu: HostBackend,
  updates: TrailingUpdates,
  a: HostBlock,
  progress: Progress,
): Promise<FreshLdl> {
  const { scope } = cpu;
  const order = a.rows;
  const host = a.storage;
  const w = scope.host(order, updates.width + 1, cpu);
  const couplings = scope.host(order, 1, cpu);
  const pivots = new Int32Array(order);
  couplings.data.fill(0);
  await cpu.finish();
  for (let start = 0; start < order;) {
    const end = factorLdlPanel(host, start, w, pivots, couplings);
    const { a21, a22 } = a.view(start, start).quadrants(end - start);
    await updates.subtract(a21, Block.of(w).view(end, 0, a21.rows, a21.cols), a22);
    progress(1 - (1 - end / order) ** 3);
    start = end;
  }
  const d = new BlockDiagonal(diagonalOf(host), scalarsOf(couplings));

  return {
    ...ldlFactors(a, pivots, d),
    blocksOfD: d.pivots(await pacedPeaks(scope, host)),
  };
}
