// Changes to a thin QR factorization in O(m·n) (Daniel, Gragg, Kaufman and Stewart 1976). The last
// column of Q and the last row of R are the carry. One chain of rotations gathers a vector into it
// and keeps R triangular; another eliminates it against R's diagonal.
import type { Backend } from '../../backend/backend.js';
import { applyChain, type Link } from '../../backend/ops/chain.js';
import type { Block } from '../../matrix/block.js';
import { euclidean, indices, ranges, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type RealArray } from '../../matrix/dtype.js';
import { Matrix } from '../../matrix/matrix.js';
import { vectorOf } from '../../matrix/planes.js';
import { Random } from '../../matrix/random.js';
import {
  conj,
  minus,
  negative,
  plus,
  rotationOf,
  times,
  type Scalar,
} from '../../matrix/scalar.js';
import { columnOf, entryOf, scalarsOf } from '../../matrix/scalars.js';
import { allOf } from '../../matrix/waiting.js';
import { readBack } from '../../transfer/download.js';
import { expectNear, reflectorRoundings } from '../../transfer/probe.js';
import { outOfRange } from '../../transfer/range.js';
import { copyOf, upload } from '../../transfer/upload.js';
import { addToRow, gathering, moved, NEW, rearranged } from '../updating.js';

/** A projection that keeps this share of a vector's length has left it orthogonal to rounding. */
const KEPT_ENOUGH = 0.7;
/** Only numbers that are not finite can use these up. */
const MAX_ROUNDS = 24;

/** Q with its columns written out, and R with its zeros, and its diagonal on the host. */
export interface ExplicitQr {
  q: Block;
  r: Block;
  diagonal: Scalar[];
}

/** A copy with the listed columns of Q and rows of R, and the listed rows and columns of A. */
function selected(
  backend: Backend,
  { q, r, diagonal }: ExplicitQr,
  inner: number[],
  rows = indices(q.rows),
  cols = indices(r.cols),
): ExplicitQr {
  return {
    q: rearranged(backend, q, rows, inner),
    r: rearranged(backend, r, inner, cols),
    diagonal: inner.map((k) => diagonal[k] ?? 0),
  };
}

function thin({ q, r, diagonal }: ExplicitQr): ExplicitQr {
  const count = Math.min(q.rows, r.cols);
  return { q: q.colRange(0, count), r: r.rowRange(0, count), diagonal: diagonal.slice(0, count) };
}

/** A copy whose Q spans `u` too, by one more column if there is room, and u's coordinates in it. */
async function extended(
  backend: Backend,
  old: ExplicitQr,
  u: Dense,
): Promise<[ExplicitQr, Scalar[]]> {
  const { rows, cols } = old.q;
  const hasRoom = cols < rows;
  const result = selected(backend, old, hasRoom ? [...indices(cols), NEW] : indices(cols));
  const [vector, part] = [backend.allocate(rows, 1), backend.allocate(cols, 1)];
  const [coordinates, random] = [new Array<Scalar>(cols).fill(0), new Random(1)];
  // u = Q·coordinates + weight·rest throughout.
  let [rest, weight, passes]: [RealArray, number, number] = [u.data, 1, 0];
  for (let round = 0; ; round++) {
    if (round === MAX_ROUNDS) throw outOfRange(backend.dtype, 'large');
    // Nothing is left outside Q but rounding error, so any new direction will do.
    if (euclidean(rest) <= (passes === 0 ? 0 : ROUNDOFF[backend.dtype]) || passes === 4) {
      [rest, weight, passes] = [new Float64Array(rows).map(() => random.normal()), 0, 0];
    }
    const length = euclidean(rest);
    weight *= length;
    await upload(
      backend,
      vectorOf(
        rest.map((entry) => entry / length),
        rows,
      ),
      {},
      vector,
    );
    // One pass is never enough: Q's own small loss of orthogonality must not compound.
    if (passes > 1 && length >= KEPT_ENOUGH) break;

    backend.gemm(1, old.q.adjoint, vector, 0, part);
    backend.gemm(-1, old.q, part, 1, vector);
    const [inside, outside] = await allOf([readBack(backend, part), readBack(backend, vector)]);
    scalarsOf(inside).forEach(
      (entry, k) => (coordinates[k] = plus(coordinates[k], times(weight, entry))),
    );
    if (!hasRoom) return [result, coordinates];
    [rest, passes] = [Float64Array.from(outside.data), passes + 1];
  }
  if (backend.audit && cols > 0) {
    // A spoiled projection leaves Q·R equal to A, so the check of the change would pass it.
    const { values } = await backend.audit.fingerprint(vector, { block: old.q });
    expectNear(backend, 'update', values, new Float64Array(cols), () => reflectorRoundings(rows));
  }
  backend.copy(vector, result.q.colRange(cols));
  return [result, [...coordinates, weight]];
}

/** Runs `rotate` with the carries in columns of their own, and puts them back. Q and Rᴴ take the same rotations. */
async function withCarries(
  backend: Backend,
  { q, r }: ExplicitQr,
  rotate: (qCarry: Block, rCarry: Block) => void | Promise<void>,
): Promise<void> {
  const homes = [q, r.adjoint].map((matrix) => matrix.colRange(matrix.cols - 1));
  const carries = homes.map((home) => copyOf(backend, home));
  await rotate(carries[0], carries[1]);
  carries.forEach((carry, k) => backend.copy(carry, homes[k]));
}

/** Turns the coordinates from `start` on into one, that of the carry, which it returns. */
async function gather(
  backend: Backend,
  factors: ExplicitQr,
  coordinates: Scalar[],
  start: number,
): Promise<Scalar> {
  const { q, r, diagonal } = factors;
  const last = q.cols - 1;
  const { links, total } = gathering(coordinates.slice(start, last), coordinates[last]);
  links.forEach(([c], k) => (diagonal[start + k] = times(diagonal[start + k], conj(c))));
  await withCarries(backend, factors, (qCarry, rCarry) => {
    applyChain(backend, q.colRange(start, last), qCarry, links, { backwards: true });
    applyChain(backend, r.view(start, start, last - start).adjoint, rCarry.rowRange(start), links, {
      backwards: true,
      lower: true,
    });
  });
  return total;
}

/**
 * Zeroes the carried row from column `start` up to its own diagonal, with one readback a window.
 */
async function eliminate(
  backend: Backend,
  factors: ExplicitQr,
  start: number,
): Promise<ExplicitQr> {
  const { q, r, diagonal } = factors;
  const last = q.cols - 1;
  await withCarries(backend, factors, async (qCarry, rCarry) => {
    for (const [offset, stop] of ranges(last - start, backend.engine.blockSize(last))) {
      const [from, to] = [start + offset, start + stop];
      const [window, spike] = await allOf(
        [r.view(from, from, to - from, to - from), rCarry.rowRange(from, to).conjugate].map(
          (block) => readBack(backend, block),
        ),
      );
      const carry = scalarsOf(spike);
      const links = indices(to - from).map((k): Link => {
        const [c, s, length] = rotationOf(entryOf(window, k, k), carry[k]);
        diagonal[from + k] = length;
        for (let j = k + 1; j < carry.length; j++)
          carry[j] = minus(times(c, carry[j]), times(s, entryOf(window, k, j)));
        return [c, s, negative(conj(s)), conj(c)];
      });
      applyChain(backend, q.colRange(from, to), qCarry, links);
      applyChain(backend, r.view(from, from, to - from).adjoint, rCarry.rowRange(from), links, {
        lower: true,
      });
    }
    backend.fill(rCarry.rowRange(0, last), 0);
    if (last < r.cols)
      diagonal[last] = conj(entryOf(await readBack(backend, rCarry.rowRange(last, last + 1)), 0));
  });
  return thin(factors);
}

export async function withProduct(
  backend: Backend,
  old: ExplicitQr,
  u: Dense,
  v: Dense,
): Promise<ExplicitQr> {
  if (old.q.isEmpty) return old;
  const [factors, coordinates] = await extended(backend, old, u);
  const weight = await gather(backend, factors, coordinates, 0);
  await addToRow(backend, weight, v, factors.r.rowRange(factors.r.rows - 1));
  return eliminate(backend, factors, 0);
}

/** `row` is the adjoint of the new one. */
export async function withRow(
  backend: Backend,
  old: ExplicitQr,
  i: number,
  row: Dense,
): Promise<ExplicitQr> {
  const count = old.q.cols;
  const factors = selected(
    backend,
    old,
    [...indices(count), NEW],
    indices(old.q.rows).toSpliced(i, 0, NEW),
  );
  backend.fill(factors.q.view(i, count, 1, 1), 1);
  await upload(backend, row, {}, factors.r.rowRange(count).adjoint);
  return eliminate(backend, factors, 0);
}

/**
 * Once the unit vector of row i is gathered into the carry, that row is all that the carry adds.
 */
export async function withoutRow(
  backend: Backend,
  old: ExplicitQr,
  i: number,
): Promise<ExplicitQr> {
  const [factors, coordinates] = await extended(
    backend,
    old,
    Matrix.fromFunction(old.q.rows, 1, (k) => +(k === i)),
  );
  await gather(backend, factors, coordinates, 0);
  return selected(
    backend,
    factors,
    indices(factors.q.cols - 1),
    indices(old.q.rows).toSpliced(i, 1),
  );
}

export async function withColumn(
  backend: Backend,
  old: ExplicitQr,
  j: number,
  column: Dense,
): Promise<ExplicitQr> {
  const cols = indices(old.r.cols).toSpliced(j, 0, NEW);
  if (old.q.rows === 0) return selected(backend, old, [], [], cols);
  const [factors, coordinates] = await extended(backend, old, column);
  const last = factors.q.cols - 1;
  const place = Math.min(j, last);
  const entries = [
    ...coordinates.slice(0, place),
    await gather(backend, factors, coordinates, place),
  ];
  const result = selected(backend, factors, moved(indices(last + 1), last, place), undefined, cols);
  await upload(backend, columnOf(entries), {}, result.r.view(0, j, place + 1, 1));
  if (place === j) result.diagonal[j] = entries[j];
  return result;
}

export async function withoutColumn(
  backend: Backend,
  old: ExplicitQr,
  j: number,
): Promise<ExplicitQr> {
  const [count, cols] = [old.q.cols, indices(old.r.cols).toSpliced(j, 1)];
  if (j >= count) return selected(backend, old, indices(count), undefined, cols);
  return eliminate(
    backend,
    selected(backend, old, moved(indices(count), j, count - 1), undefined, cols),
    j,
  );
}
