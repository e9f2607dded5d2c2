import { realBackend, type Backend, type Fingerprint } from '../../backend/backend.js';
import { measureColumns } from '../../backend/ops/measure-columns.js';
import { allocateStatus } from '../../backend/panels/status.js';
import type { Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { maxAbs } from '../../matrix/dense.js';
import { peakOf, type Scalar } from '../../matrix/scalar.js';
import { diagonalScalars } from '../../matrix/scalars.js';
import { getrfSteps, getrs, luUpdate } from '../../routines/lu.js';
import { expectFingerprint, roundingsOf } from '../../transfer/probe.js';
import { equationOf, productOfTriangles, pivotValuesFrom, type Factors } from '../factors.js';
import {
  Outcome,
  takesGpuPanels,
  takeSteps,
  withHybridInReserve,
  type Reload,
  type Sequel,
} from '../gpu-panels.js';
import { growthOf, hasGrown } from '../ladder/growth.js';
import { factorWithLookAhead } from '../look-ahead.js';
import { factorLuPanel } from './panel.js';

/** Multipliers above this cost a tournament's factors digits. Those of random matrices stay below 5. */
const MAX_MULTIPLIER = 16;
/** Entries can double at each step, so from this order on they may overflow f32. */
const OVERFLOWING_ORDER = 64;

export interface LuFactors extends Factors {
  readonly pivots: { readonly rows: Int32Array };
}

export const LU = /* @__PURE__ */ productOfTriangles(
  (packed) => {
    const order = Math.min(packed.rows, packed.cols);
    return [
      { block: packed.colRange(0, order), triangle: 'lower', diagonal: 1 },
      { block: packed.rowRange(0, order), triangle: 'upper' },
    ];
  },
  (backend, packed, b, adjoint) => getrs(backend, packed, undefined, b, adjoint),
);

export function luFactors(packed: Block, rows: Int32Array, diagonal: readonly Scalar[]): LuFactors {
  return { kind: LU, blocks: [packed], pivots: { rows }, ...pivotValuesFrom(diagonal) };
}

/**
 * Overwrites `a` with L and U by partial pivoting, which takes the host's panels. Like LAPACK, it carries
 * on past a zero pivot.
 */
export async function factorLu(backend: Backend, a: Block, progress: Progress): Promise<LuFactors> {
  const pivots = new Int32Array(Math.min(a.rows, a.cols));
  const diagonal: Scalar[] = [];
  const lists: Block[] = [];
  await factorWithLookAhead(backend, a, progress, {
    hostBlock: ({ panel }) => panel,
    factor(step, panel) {
      const own = factorLuPanel(panel);
      own.forEach((row, i) => (pivots[step.start + i] = step.start + row));
      diagonal.push(...diagonalScalars(panel));
      lists.push(backend.allocatePivots(own));
      return luUpdate(backend, a, step, lists.at(-1)!);
    },
  });
  backend.free(...lists);
  return luFactors(a, pivots, diagonal);
}

/** The same by tournament pivoting on the GPU, or why those factors should not be used. */
export async function factorByTournament(
  backend: Backend,
  a: Block,
  progress: Progress,
  sequel?: Sequel,
): Promise<LuFactors | string> {
  const order = Math.min(a.rows, a.cols);
  const outcome = new Outcome(backend, a.cols, 2 + 3 * a.planes.length, sequel);
  const [status, list] = [allocateStatus(backend), backend.allocatePivots(new Int32Array(order))];
  const maximaOfA = addMaxima(backend, outcome, a);
  await takeSteps(backend, getrfSteps(backend, a, list, status), progress);
  const maximaOfU = addMaxima(backend, outcome, a, 'upper');
  const [reported, exchanges] = [outcome.add(status), outcome.add(list)];
  const diagonalOfU = outcome.addDiagonals([a.view(0, 0, order, order)]);
  await outcome.read(list);
  backend.free(status, list);

  const [[zeroPivot, multiplier], diagonal] = [reported(), diagonalOfU()];
  const pivots = new Int32Array(exchanges().slice().buffer);
  const isSound =
    pivots.every((row, i) => row >= i && row < a.rows) &&
    Number.isFinite(maxAbs(diagonal.map(peakOf)));
  if (zeroPivot > 0) return 'tournament pivoting met a zero pivot';
  const growth = growthOf({ maxima: maximaOfU() }, maximaOfA());
  if (!(multiplier <= MAX_MULTIPLIER) || hasGrown(growth, order))
    return 'the entries grew under tournament pivoting';
  return isSound ? luFactors(a, pivots, diagonal) : "the GPU's panels gave no factors";
}

/** Adds the largest magnitude in each column to an outcome. */
function addMaxima(
  backend: Backend,
  outcome: Outcome,
  a: Block,
  triangle?: 'upper',
): () => Float64Array {
  const measures = realBackend(backend).allocate(2, a.cols);
  const parts = a.planes.map((plane) => {
    measureColumns(backend, plane, measures, triangle);
    return outcome.add(measures.rowRange(0, 1).transposed);
  });
  backend.free(measures);
  return () => {
    const [first, last] = [parts[0](), parts.at(-1)!()];
    return Float64Array.from(first, (max, j) => Math.max(max, last[j]));
  };
}

export interface LuChoices {
  /** By default whichever is faster. A tournament is held only where the GPU may have the panels. */
  readonly pivoting?: 'partial' | 'tournament';
  readonly reload?: Reload;
}

/** LU with the panels where they are best, verified against the fingerprint of `a` if there is one. */
export async function checkedLu(
  backend: Backend,
  a: Block,
  progress: Progress,
  fingerprint?: Fingerprint,
  { pivoting, reload }: LuChoices = {},
): Promise<LuFactors> {
  const order = Math.min(a.rows, a.cols);
  const hybrid = (): Promise<LuFactors> => factorLu(backend, a, progress);
  const isTournament =
    pivoting !== 'partial' &&
    takesGpuPanels(backend, 'lu', a, backend.engine.blockSize(order), pivoting === 'tournament');
  const factors = await (isTournament
    ? withHybridInReserve(backend, a, reload, {
        onGpu: () => factorByTournament(backend, a, progress),
        hybrid,
      })
    : hybrid());
  if (fingerprint) await verifyLu(backend, factors, fingerprint);
  return factors;
}

async function verifyLu(
  backend: Backend,
  factors: LuFactors,
  fingerprint: Fingerprint,
): Promise<void> {
  const [{ image }, order] = [await equationOf(backend, factors), factors.pivotValues.length];
  const mayOverflow = order >= OVERFLOWING_ORDER;
  expectFingerprint(
    backend,
    'LU factorization',
    image,
    fingerprint,
    roundingsOf(order),
    mayOverflow,
  );
}
