// Changes to a Cholesky factor in O(n²). All rotations follow from p = L⁻¹·u alone, so each change
// costs one triangular solve, one readback of a vector, and one chain (Gill and others 1974).
import type { Backend } from '../../backend/backend.js';
import { applyChain, type Link } from '../../backend/ops/chain.js';
import { NotPositiveDefiniteError } from '../../errors.js';
import type { Block } from '../../matrix/block.js';
import { euclidean, indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import {
  conj,
  modulus,
  negative,
  over,
  peakOf,
  realPart,
  times,
  type Scalar,
} from '../../matrix/scalar.js';
import { scalarsOf } from '../../matrix/scalars.js';
import { readBack } from '../../transfer/download.js';
import { outOfRange } from '../../transfer/range.js';
import { copyOf, upload } from '../../transfer/upload.js';
import { gathering, moved, NEW, rearranged } from '../updating.js';

/** A lower triangle on the backend, with its diagonal on the host. */
export interface LowerFactor {
  l: Block;
  diagonal: Float64Array;
}

/** `share` is what the change would leave of that minor. */
function refusal(order: number, share: number, dtype: Dtype): NotPositiveDefiniteError {
  const doubt =
    share > -Math.sqrt(ROUNDOFF[dtype])
      ? 'Nearly all of it cancels, so rounding errors may be to blame: try fresh factors. '
      : '';
  return new NotPositiveDefiniteError(
    order,
    'The changed matrix',
    `${doubt}The factors are as they were.`,
  );
}

function part({ l, diagonal }: LowerFactor, start: number): LowerFactor {
  return { l: l.view(start, start), diagonal: diagonal.subarray(start) };
}

/** L⁻¹·u, for the leading square of `l`. */
async function divided(backend: Backend, l: Block, u: Block): Promise<Scalar[]> {
  const p = copyOf(backend, u.rowRange(0, l.cols));
  backend.trsm(l.rowRange(0, l.cols), p, { triangle: 'lower' });
  const found = await readBack(backend, p);
  backend.free(p);
  return scalarsOf(found);
}

/**
 * Rotates `carry` into the columns of `l`, which may be taller than wide; its rows below them
 * remain.
 */
export async function absorb(
  backend: Backend,
  { l, diagonal }: LowerFactor,
  carry: Block,
): Promise<number> {
  const p = await divided(backend, l, carry);
  if (!Number.isFinite(maxAbs(p.map(peakOf)))) throw outOfRange(backend.dtype, 'large');
  let length = 1;
  const links = p.map((weight, j): Link => {
    const longer = Math.hypot(length, modulus(weight));
    const [c, s] = [length / longer, over(weight, longer)];
    diagonal[j] /= c;
    length = longer;
    return [c, conj(s), negative(s), c];
  });
  applyChain(backend, l, carry, links, { lower: true });
  return 1 / length;
}

/** L·Lᵀ − u·uᵀ. `offset` is the number of rows above `l`, for the message. */
export async function withdraw(
  backend: Backend,
  { l, diagonal }: LowerFactor,
  u: Block,
  offset = 0,
): Promise<void> {
  const p = await divided(backend, l, u);
  // 1 − ‖p‖² up to j is the share of the leading minor that remains.
  let remaining = 1;
  p.forEach((weight, j) => {
    remaining -= realPart(times(conj(weight), weight));
    if (!(remaining > 8 * ROUNDOFF[backend.dtype]))
      throw refusal(offset + j + 1, remaining, backend.dtype);
  });
  const { links } = gathering(p, Math.sqrt(remaining));
  links.forEach(([c], j) => (diagonal[j] *= realPart(c)));
  backend.fill(u, 0);
  applyChain(backend, l, u, links, { lower: true, backwards: true });
}

export function reordered(
  backend: Backend,
  { l, diagonal }: LowerFactor,
  order: number[],
): LowerFactor {
  return {
    l: rearranged(backend, l, order, order, true),
    diagonal: new Float64Array(order.length).map((_, k) => diagonal[order[k]]),
  };
}

export async function removed(backend: Backend, old: LowerFactor, j: number): Promise<LowerFactor> {
  const result = reordered(backend, old, indices(old.l.rows).toSpliced(j, 1));
  await absorb(
    backend,
    part(result, j),
    copyOf(backend, old.l.view(j + 1, j, result.l.rows - j, 1)),
  );
  return result;
}

/** `column` is column j of the larger matrix. */
export async function inserted(
  backend: Backend,
  old: LowerFactor,
  j: number,
  column: Dense,
): Promise<LowerFactor> {
  const result = reordered(backend, old, indices(old.l.rows).toSpliced(j, 0, NEW));
  const { a11, a21 } = result.l.quadrants(j);
  const given = await upload(backend, column);
  const row = given.rowRange(0, j);
  backend.trsm(a11, row, { triangle: 'lower' });
  const pivot = column.data[j] - euclidean((await readBack(backend, row)).data) ** 2;
  if (!(pivot > 8 * ROUNDOFF[backend.dtype] * Math.abs(column.data[j])))
    throw refusal(j + 1, pivot / Math.abs(column.data[j]), backend.dtype);
  const root = (result.diagonal[j] = Math.sqrt(pivot));
  const below = given.rowRange(j + 1);
  backend.gemm(-1 / root, a21.rowRange(1), row, 1 / root, below);
  backend.copy(row.adjoint, a21.rowRange(0, 1));
  backend.fill(result.l.view(j, j, 1, 1), root);
  backend.copy(below, result.l.view(j + 1, j, below.rows, 1));
  await withdraw(backend, part(result, j + 1), below, j + 1);
  return result;
}

/** Moves index `from` to `to`. Its column is the carry, and returns in triangular shape. */
export async function shifted(
  backend: Backend,
  old: LowerFactor,
  from: number,
  to: number,
): Promise<LowerFactor> {
  const result = reordered(backend, old, moved(indices(old.l.rows), from, to));
  const { l, diagonal } = result;
  const carry = copyOf(backend, l.colRange(to, to + 1));
  if (from < to) {
    const passed = { l: l.rowRange(from).colRange(from, to), diagonal: diagonal.subarray(from) };
    diagonal[to] *= await absorb(backend, passed, carry.rowRange(from));
  } else {
    const row = await readBack(backend, l.view(to, to + 1, 1, from - to).conjugate);
    const { links, total } = gathering(scalarsOf(row), diagonal[to]);
    links.forEach(([c], k) => (diagonal[to + 1 + k] *= realPart(c)));
    applyChain(
      backend,
      l.rowRange(to + 1).colRange(to + 1, from + 1),
      carry.rowRange(to + 1),
      links,
      { lower: true, backwards: true },
    );
    backend.fill(carry.rowRange(to, to + 1), (diagonal[to] = realPart(total)));
  }
  backend.copy(carry.rowRange(to), l.rowRange(to).colRange(to, to + 1));
  return result;
}
