// P·(A + x·yᴴ) = L·(U + w·yᴴ) with w = L⁻¹·P·x. Pivoted eliminations between adjacent rows reduce w
// to its first entry, which leaves U Hessenberg; a second pass makes it triangular again
// (Kiełbasiński and Schwetlick 1988). The host decides them in a diagonal window, and the backend
// does the rest.
import type { Backend } from '../../backend/backend.js';
import { applyChain, type Link } from '../../backend/ops/chain.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import type { Block } from '../../matrix/block.js';
import { indices, maxAbs, ranges, type Dense } from '../../matrix/dense.js';
import {
  minus,
  modulus,
  negative,
  over,
  peakOf,
  plus,
  shiftedBy,
  times,
  type Scalar,
} from '../../matrix/scalar.js';
import { diagonalScalars, entryOf, fromScalars, scalarsOf } from '../../matrix/scalars.js';
import { readBack } from '../../transfer/download.js';
import { outOfRange } from '../../transfer/range.js';
import { surveyBlock } from '../../transfer/survey.js';
import { copyOf, upload } from '../../transfer/upload.js';
import { changed, withRoomFor, withUpperScaled } from '../change.js';
import { pivotScalars } from '../factors.js';
import { exchangeRows, permutationOf, pivotsOf } from '../permutation.js';
import { upperLengths } from '../retained.js';
import { addToRow } from '../updating.js';
import type { Factored } from '../factored.js';
import { factorLu, luFactors, type LuFactors } from './blocked.js';

/** These pivots bound only L's subdiagonal. Once another entry passes this, L is pivoted afresh. */
const MAX_MULTIPLIER = 64;

/** Of two adjacent vectors: (first, second) becomes (a·first + b·second, c·first + d·second). */
type Mix = readonly [a: Scalar, b: Scalar, c: Scalar, d: Scalar];

/** A diagonal block of the factors on the host, as rows, with what was done to it. */
class Window {
  readonly l: Scalar[][];
  readonly u: Scalar[][];
  readonly rows: number[];
  readonly lMixes: Mix[] = [];
  readonly uMixes: Mix[] = [];

  constructor(packed: Dense, subdiagonal: Scalar[]) {
    const lines = indices(packed.rows).map((i) =>
      indices(packed.cols).map((j) => entryOf(packed, i, j)),
    );
    this.l = lines.map((line, i) => line.map((value, j) => (i > j ? value : +(i === j))));
    this.u = lines.map((line, i) =>
      line.map((value, j) => (i <= j ? value : i === j + 1 ? subdiagonal[j] : 0)),
    );
    this.rows = lines.map((_, i) => i);
  }

  /** Mixes rows k and k + 1 of U so that (first, second) becomes (the result, 0). */
  eliminate(k: number, first: Scalar, second: Scalar): Scalar {
    const { l, u, rows } = this;
    const below = l[k + 1][k];
    const rival = plus(times(below, first), second);
    const isSwap = modulus(rival) > modulus(first);
    const t = isSwap ? over(first, rival) : peakOf(second) && over(second, first);
    const rest = minus(1, times(t, below));
    const uMix: Mix = isSwap ? [below, 1, rest, negative(t)] : [1, 0, negative(t), 1];
    const lMix: Mix = isSwap ? [t, rest, 1, negative(below)] : [1, t, 0, 1];
    for (let j = k; j < u.length; j++) [u[k][j], u[k + 1][j]] = mixed(uMix, u[k][j], u[k + 1][j]);
    for (let i = k; i < l.length; i++) [l[i][k], l[i][k + 1]] = mixed(lMix, l[i][k], l[i][k + 1]);
    if (isSwap) [l[k], l[k + 1], rows[k], rows[k + 1]] = [l[k + 1], l[k], rows[k + 1], rows[k]];
    [l[k][k], l[k][k + 1], l[k + 1][k + 1]] = [1, 0, 1];
    [this.lMixes[k], this.uMixes[k]] = [lMix, uMix];
    return isSwap ? rival : first;
  }
}

function mixed([a, b, c, d]: Mix, first: Scalar, second: Scalar): [Scalar, Scalar] {
  return [plus(times(a, first), times(b, second)), plus(times(c, first), times(d, second))];
}

/** Mixes adjacent columns in turn, as a chain whose carry is the column that moves along. */
function mixColumns(backend: Backend, strip: Block, mixes: Mix[], backwards: boolean): void {
  if (strip.isEmpty) return;
  const count = mixes.length;
  const [others, carry] = backwards ? strip.splitCols(count) : strip.splitCols(1).reverse();
  const [spare, carried] = [copyOf(backend, others), copyOf(backend, carry)];
  const links = mixes.map(([a, b, c, d]): Link => (backwards ? [c, d, a, b] : [b, a, d, c]));
  applyChain(backend, spare, carried, links, { backwards });
  const [settled, last] = backwards ? strip.splitCols(1).reverse() : strip.splitCols(count);
  backend.copy(spare, settled);
  backend.copy(carried, last);
  backend.free(spare, carried);
}

/** The roundoffs that an update adds, with multipliers that are bounded only loosely. */
const NOISE = 32;

/** The factors of A + x·yᴴ. */
export async function luWithProduct(
  backend: Backend,
  given: Factored<LuFactors>,
  x: Dense,
  y: Dense,
  progress: Progress,
): Promise<Factored<LuFactors>> {
  const [old, left, right] = await withRoomFor(backend.dtype, given, x, y, async (shifts) => {
    const { blocks, pivots } = given.factors;
    const diagonal = pivotScalars(given.factors).map((pivot, i) => shiftedBy(pivot, shifts[i]));
    return luFactors(await withUpperScaled(backend, blocks[0], shifts), pivots.rows, diagonal);
  });
  const factors = await updatedLu(backend, old.factors, left, right, progress);
  const all = indices(x.rows);
  const change = {
    rows: all,
    cols: all,
    products: [[left.data, right.data] as const],
    noise: NOISE,
  };
  const sizes = await upperLengths(backend, factors);
  return changed(backend, old, { factors, scaling: old.scaling }, change, sizes);
}

async function updatedLu(
  backend: Backend,
  old: LuFactors,
  x: Dense,
  y: Dense,
  progress: Progress,
): Promise<LuFactors> {
  const order = old.pivotValues.length;
  const a = copyOf(backend, old.blocks[0]);
  const permutation = permutationOf(old.pivots.rows, order);
  const solved = await upload(backend, x);
  exchangeRows(backend, solved, old.pivots.rows);
  backend.trsm(a, solved, { triangle: 'lower', unitDiagonal: true });
  const w = scalarsOf(await readBack(backend, solved));
  const [subdiagonal, diagonal] = [0, 1].map(() => new Array<Scalar>(order).fill(0));

  const pass = async (backwards: boolean): Promise<void> => {
    const windows = ranges(order - 1, Math.min(64, backend.engine.blockSize(order)));
    for (const [start, last] of backwards ? windows.reverse() : windows) {
      const { a11, a12, a21 } = a.view(start, start).quadrants(last - start + 1);
      const window = new Window(await readBack(backend, a11), subdiagonal.slice(start, last));
      const { l, u, rows } = window;
      for (let step = 0; step < last - start; step++) {
        const k = backwards ? last - start - 1 - step : step;
        if (backwards) w[start + k] = window.eliminate(k, w[start + k], w[start + k + 1]);
        else window.eliminate(k, u[k][k], u[k + 1][k]);
        subdiagonal[start + k] = u[k + 1][k] = backwards ? u[k + 1][k] : 0;
      }
      const packed = fromScalars(a11.rows, a11.cols, backend, (i, j) => (i > j ? l : u)[i][j]);
      backend.write(packed, a11);
      diagonal.splice(start, a11.rows, ...diagonalScalars(packed));
      mixColumns(backend, a21, window.lMixes, backwards);
      mixColumns(backend, a12.transposed, window.uMixes, backwards);
      exchangeRows(backend, a.view(start, 0, a11.rows, start), pivotsOf(rows));
      permutation.splice(start, rows.length, ...rows.map((row) => permutation[start + row]));
      progress(backwards ? 0.45 * (1 - start / order) : 0.45 * (1 + last / order));
    }
  };
  await pass(true);
  if (order > 0) await addToRow(backend, w[0], y, a.rowRange(0, 1));
  await pass(false);
  if (order === 1) diagonal[0] = entryOf(await readBack(backend, a), 0);
  if (!Number.isFinite(maxAbs(diagonal.map(peakOf)))) throw outOfRange(backend.dtype, 'large');
  return tamed(backend, a, permutation, diagonal);
}

/** With P·L = L₂·U₂ the factors become L₂ and U₂·U. That is O(n³), and needed only now and then. */
async function tamed(
  backend: Backend,
  a: Block,
  permutation: number[],
  diagonal: Scalar[],
): Promise<LuFactors> {
  const order = a.rows;
  const l = backend.allocate(order, order);
  backend.copy(a, l, 'lower');
  backend.fill(l, 0, 1, 'upper');
  if (maxAbs((await surveyBlock(backend, l)).maxima) <= MAX_MULTIPLIER)
    return luFactors(a, pivotsOf(permutation), diagonal);
  const again = await factorLu(backend, l, NO_PROGRESS);
  const u = copyOf(backend, l);
  for (const upper of [u, a]) backend.fill(upper.rowRange(1), 0, 0, 'lower');
  backend.gemm(1, u, a, 0, l, 'upper');
  const rows = permutationOf(again.pivots.rows, order).map((row) => permutation[row]);
  const pivots = pivotScalars(again).map((pivot, i) => times(diagonal[i], pivot));
  return luFactors(l, pivotsOf(rows), pivots);
}
