// What the updates of all factorizations share. Each works on a copy that stays on the backend and
// replaces the factors only at its end, so a failure or an abort leaves them exactly as they were.
import type { Backend } from '../backend/backend.js';
import type { Link } from '../backend/ops/chain.js';
import { ArgumentError, ShapeError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { checkFinite, shapeText } from '../matrix/checks.js';
import { copied, maxAbs, type Dense } from '../matrix/dense.js';
import type { Format } from '../matrix/dtype.js';
import { promoted, readerOf, tabulated } from '../matrix/planes.js';
import type { Scaling } from '../matrix/powers.js';
import { conj, negative, rotationOf, times, type Scalar } from '../matrix/scalar.js';
import { columnOf, scalarsOf } from '../matrix/scalars.js';
import { rescaled } from '../transfer/convert.js';
import { outOfRange } from '../transfer/range.js';
import { readMatrixArgument, type AnyInput } from '../transfer/source.js';
import { upload } from '../transfer/upload.js';

/** A change beyond this, in the units of the factors, could overflow within the next few steps. */
const MAX_MAGNITUDE = { f32: 2 ** 100, f64: 2 ** 900 };

/** A change in f64, real or complex like the factors. */
export function asChange(given: Dense, name: string, factors: Format): Dense {
  if (given.isComplex && !factors.isComplex)
    throw new ArgumentError(
      `${name} is complex, but the factors are real. Factor ComplexMatrix.from(A) instead.`,
    );
  checkFinite(given, name);
  return copied(promoted(given, factors), 'f64');
}

/** A vector of this length, given flat or as one row or column. */
export async function readVector(
  input: AnyInput,
  length: number,
  name: string,
  backend: Backend,
): Promise<Dense> {
  const given = await readMatrixArgument(input, name, backend.scope);
  if (given.rows * given.cols !== length || Math.min(given.rows, given.cols) > 1) {
    throw new ShapeError(
      `${name} must be a vector of ${length} entries, but is ${shapeText(given)}.`,
    );
  }
  const [entry, isRow] = [readerOf(given), given.cols > 1];
  const column = tabulated(length, 1, given, (k, _, part) =>
    isRow ? entry(0, k, part) : entry(k, 0, part),
  );
  return asChange(column, name, backend);
}

/** row += weight·vᴴ */
export async function addToRow(
  backend: Backend,
  weight: Scalar,
  v: Dense,
  row: Block,
): Promise<void> {
  const isReal = typeof weight === 'number';
  const term = isReal ? v : columnOf(scalarsOf(v).map((entry) => times(conj(weight), entry)));
  backend.add(isReal ? weight : 1, (await upload(backend, term)).adjoint, 1, row);
}

/** The change in the units of the factors. */
export function inFactorUnits({ dtype }: Backend, change: Dense, scaling: Scaling): Dense {
  const scaled = rescaled(change, scaling);
  if (!(maxAbs(scaled.data) < MAX_MAGNITUDE[dtype])) throw outOfRange(dtype, 'large');
  return scaled;
}

/** Stands in a list of indices for a new row or column of zeros. */
export const NEW = -1;

/** The list with the item at `from` taken out and put back at `to`. */
export function moved<T>(items: T[], from: number, to: number): T[] {
  return items.toSpliced(from, 1).toSpliced(to, 0, items[from]);
}

function runsOf(list: number[]): { from: number; to: number; length: number }[] {
  const runs: { from: number; to: number; length: number }[] = [];
  list.forEach((from, to) => {
    const last = runs.at(-1);
    if (last && last.from !== NEW && last.from + last.length === from) last.length++;
    else runs.push({ from, to, length: 1 });
  });
  return runs;
}

/**
 * A new matrix of the listed rows and columns, by block copies. `isLower` reads the rest as zeros.
 */
export function rearranged(
  backend: Backend,
  source: Block,
  rows: number[],
  cols: number[],
  isLower = false,
): Block {
  const result = backend.allocate(rows.length, cols.length);
  for (const col of runsOf(cols)) {
    for (const row of runsOf(rows)) {
      const target = result.view(row.to, col.to, row.length, col.length);
      if (row.from === NEW || col.from === NEW || (isLower && row.from < col.from))
        backend.fill(target, 0);
      else
        backend.copy(
          source.view(row.from, col.from, row.length, col.length),
          target,
          isLower && row.from === col.from ? 'lower' : undefined,
        );
    }
  }
  return result;
}

/**
 * The rotations that gather `weights`, last to first, into a carry that starts as `carry`, and the
 * value that it ends with. The weights are coordinates in the columns that are rotated. Each link leaves its
 * own column multiplied by links[j][0].
 */
export function gathering(
  weights: ArrayLike<Scalar>,
  carry: Scalar,
): { links: Link[]; total: Scalar } {
  const links = new Array<Link>(weights.length);
  for (let j = weights.length - 1; j >= 0; j--) {
    const [c, s, length] = rotationOf(carry, weights[j]);
    links[j] = [conj(c), negative(conj(s)), s, c];
    carry = length;
  }
  return { links, total: carry };
}
