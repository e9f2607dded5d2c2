// Balancing for a dense matrix, by similarities that change no digit: a permutation to block triangular
// form, and powers of two that even out rows and columns, first within each block and then between them.

import type { Scope } from '../../backend/scope.js';
import { columnData, denseColumns, indices, spreadOf, type Dense } from '../../matrix/dense.js';
import { doubleLike } from '../../matrix/dtype.js';
import { readerOf } from '../../matrix/planes.js';
import {
  exponentOf,
  negated,
  normalizingShift,
  timesPowerOfTwo,
  type Scaling,
} from '../../matrix/powers.js';
import { convertColumns } from '../../transfer/convert.js';
import { inColumnSteps, pacedMatrix, pacedPeaks, pacedRescale } from '../../transfer/passes.js';
import { survey } from '../../transfer/survey.js';
import { blockForm, type BlockForm } from './block-form.js';
import { Entries } from './entries.js';
import { entryGraph, type EntryGraph } from './entry-graph.js';
import { geometricScaling } from './geometric.js';

const MAX_SWEEPS = 100;
/** A scaling is made only if it shrinks a row and its column to less than this. */
const WORTHWHILE = 0.95;
/** An imbalance of more bits than this is taken to come from the units of the matrix. */
const IMBALANCE_BITS = 8;
/** With the largest entry at 2^this, there is the most room for the squares of small ones. */
const TOP = 480;

/** Entry (i, j) of the balanced matrix is that of `permuted` times 2^(exponents[j] − exponents[i]). */
export interface Balancing extends BlockForm {
  /** Entry (i, j) is A[order[i], order[j]]. */
  permuted: Dense;
  exponents: Int32Array;
}

/** `matrix` is the balanced one times 2^shift, which brings its largest entry to about 1. */
export interface Balanced extends Omit<Balancing, 'permuted'> {
  matrix: Dense;
  shift: number;
}

export interface BalancingOptions {
  /** Blocks smaller than 2^floor are coupled as if they had that size. */
  floor?: number;
  /** Also undo scalings that hardly show in the norm: slow drifts along a chain, and tiny couplings. */
  isThorough?: boolean;
}

export async function balancing(
  scope: Scope,
  a: Dense,
  mayScale: boolean,
  { floor = -Infinity, isThorough = false }: BalancingOptions = {},
): Promise<Balancing> {
  const { order, blocks } = await blockForm(scope, await pacedPeaks(scope, a));
  const [n, given] = [a.rows, readerOf(a)];
  const permuted = order.every((from, to) => from === to)
    ? await pacedRescale(scope, a, {})
    : await pacedMatrix(scope, n, n, doubleLike(a), (i, j, part) =>
        given(order[i], order[j], part),
      );
  const result = { order, blocks, permuted, exponents: new Int32Array(n) };
  if (!mayScale) return result;

  const sizes = await pacedPeaks(scope, permuted);
  const levels: number[] = [];
  for (const [from, to] of blocks) {
    const entry = (i: number, j: number): number => sizes.data[from + i + (from + j) * n];
    const block =
      to - from === n ? sizes : await pacedMatrix(scope, to - from, to - from, sizes, entry);
    const { exponents, level } = await evenOutBlock(scope, block, isThorough);
    result.exponents.set(exponents, from);
    levels.push(Math.max(level, floor));
  }
  if (blocks.length > 1)
    await evenOutCouplings(scope, { ...result, permuted: sizes }, levels, isThorough);
  return result;
}

export async function balance(scope: Scope, a: Dense, mayScale: boolean): Promise<Balanced> {
  const { permuted, ...rest } = await balancing(scope, a, mayScale);
  const shift = -((await topExponent(scope, permuted, rest.exponents)) ?? 0);
  return {
    ...rest,
    shift,
    matrix: await pacedRescale(scope, permuted, similarity(rest.exponents, shift), permuted),
  };
}

export function similarity(exponents: Int32Array, shift = 0): Scaling {
  return { rows: negated(exponents), cols: exponents.map((exponent) => exponent + shift) };
}

/** The exponent of the largest entry after the similarity; undefined for a zero matrix. */
export async function topExponent(
  scope: Scope,
  a: Dense,
  exponents: Int32Array,
): Promise<number | undefined> {
  const { maxima } = await survey(scope, a);
  const rows = exponents.some(Boolean) && negated(exponents);
  let top = -Infinity;
  await inColumnSteps(scope, a, (from, to) => {
    for (let j = from; j < to; j++) {
      if (maxima[j] === 0) continue;
      top = Math.max(
        top,
        rows ? exponents[j] - normalizingShift(columnData(a, j), rows) : exponentOf(maxima[j]),
      );
    }
  });
  return top > -Infinity ? top : undefined;
}

interface Evened {
  exponents: Int32Array;
  /** log₂ of the root mean square of the columns' lengths. */
  level: number;
  /** The squares of some row or column underflowed, so it could not be balanced. */
  hasUnderflowed?: boolean;
}

/**
 * Osborne's iteration is slow along a chain of entries, as in a tridiagonal matrix. It can stall with each
 * unknown a constant factor from the last, which makes the eigenvalues exponentially sensitive. So a block
 * that may be uneven also gets a run from the geometric scaling.
 */
async function evenOutBlock(scope: Scope, a: Dense, isThorough: boolean): Promise<Evened> {
  const n = a.rows;
  if (n === 1) return { exponents: Int32Array.of(0), level: Math.log2(Math.abs(a.data[0])) };
  const plain = await osborne(scope, a, new Int32Array(n));
  const isUneven = plain.hasUnderflowed || spreadOf(plain.exponents) > IMBALANCE_BITS;
  const graph =
    (isUneven || isThorough || isSparseBothWays(a)) && (await entryGraph(scope, Entries.dense(a)));
  const start = graph && (await geometricSimilarity(scope, graph, true));
  if (!start || !(isUneven || isThorough || spreadOf(start) > IMBALANCE_BITS)) return plain;
  const other = await osborne(scope, a, start);
  return plain.hasUnderflowed || other.level <= plain.level + (isThorough ? 1 : 0) ? other : plain;
}

/**
 * Whether it has zeros, in a symmetric pattern. Its inner rows and columns can then have equal norms
 * while the units drift along a chain, so Osborne's iteration finds nothing to do.
 */
function isSparseBothWays({ rows: n, data }: Dense): boolean {
  if (!data.includes(0)) return false;
  for (let j = 0; j < n; j++)
    for (let i = 0; i < j; i++) if (!data[i + j * n] !== !data[j + i * n]) return false;
  return true;
}

/** Brings the entries nearest to 1, or with `isLevelFree` to whatever size suits them best. */
async function geometricSimilarity(
  scope: Scope,
  graph: EntryGraph,
  isLevelFree: boolean,
): Promise<Int32Array> {
  const n = graph.order;
  const unknowns = await geometricScaling(scope, graph, {
    expand: (x) => new Float64Array(2 * n).map((_, k) => (k < n ? -x[k] : x[k - n] + x[n])),
    contract(sums, sign) {
      const total = isLevelFree ? sums.subarray(n).reduce((sum, value) => sum + value, 0) : 0;
      return new Float64Array(n + 1).map((_, k) => (k < n ? sums[n + k] + sign * sums[k] : total));
    },
  });
  return Int32Array.from(unknowns.subarray(0, n), Math.round);
}

/**
 * The norms are 2-norms and include the diagonal (James, Langou and Lowery 2014), so a matrix that
 * is nearly triangular is left alone, and its eigenvectors are not spoilt.
 */
async function osborne(scope: Scope, a: Dense, exponents: Int32Array): Promise<Evened> {
  const n = a.rows;
  const shift = TOP - (await topExponent(scope, a, exponents))!;
  const work = scope.host(n, n, 'f64');
  await inColumnSteps(scope, a, (from, to) =>
    convertColumns(a, from, to, similarity(exponents, shift), denseColumns(work, from, to)),
  );
  let [total, hasUnderflowed] = [0, false];
  for (let sweep = 0, hasChanged = true; hasChanged && sweep < MAX_SWEEPS; sweep++) {
    [hasChanged, total] = [false, 0];
    await scope.each(indices(n), (k) => {
      const { data } = work;
      let [column, row] = [0, 0];
      for (let i = 0; i < n; i++) {
        column += data[i + k * n] * data[i + k * n];
        row += data[k + i * n] * data[k + i * n];
      }
      total += column;
      const exponent = Math.round((Math.log2(row) - Math.log2(column)) / 4);
      hasUnderflowed ||= !Number.isFinite(exponent);
      if (exponent === 0 || !Number.isFinite(exponent)) return;
      const [factor, c, r] = [timesPowerOfTwo(1, exponent), Math.sqrt(column), Math.sqrt(row)];
      if (c * factor + r / factor >= WORTHWHILE * (c + r)) return;
      for (let i = 0; i < n; i++) {
        if (i === k) continue;
        data[i + k * n] *= factor;
        data[k + i * n] /= factor;
      }
      exponents[k] += exponent;
      hasChanged = true;
    });
  }
  scope.free(work);
  return { exponents, level: Math.log2(total / n) / 2 - shift, hasUnderflowed };
}

/**
 * Shifts whole blocks, if some coupling is far larger than the two blocks that it joins. No block
 * is ever mixed with another, so this serves only the norm and the range.
 */
async function evenOutCouplings(
  scope: Scope,
  { permuted, blocks, exponents }: Balancing,
  given: number[],
  raises: boolean,
): Promise<void> {
  const least = given.reduce(
    (min, level) => (level > -Infinity ? Math.min(min, level) : min),
    Infinity,
  );
  const levels = given.map((level) => Math.max(level, least < Infinity ? least : 0));
  const { rows: n, data } = permuted;
  const [starts, rows, logs]: number[][] = [[0], [], []];
  await scope.each(blocks.entries(), ([q, [left, right]]) => {
    for (let p = 0; p < q; p++) {
      let top = -Infinity;
      for (let j = left; j < right; j++) {
        for (let i = blocks[p][0]; i < blocks[p][1]; i++) {
          if (data[i + j * n] !== 0)
            top = Math.max(top, Math.log2(Math.abs(data[i + j * n])) + exponents[j] - exponents[i]);
        }
      }
      if (top === -Infinity) continue;
      rows.push(p);
      logs.push(top - (levels[p] + levels[q]) / 2);
    }
    starts.push(rows.length);
  });
  if (!logs.some((log) => (raises ? Math.abs(log) : log) > IMBALANCE_BITS)) return;

  const graph = {
    order: blocks.length,
    starts: Int32Array.from(starts),
    rows: Int32Array.from(rows),
    logs: Float32Array.from(logs),
  };
  const shifts = await geometricSimilarity(scope, graph, false);
  blocks.forEach(([from, to], q) => {
    for (let at = starts[q]; at < starts[q + 1]; at++)
      shifts[q] = Math.min(shifts[q], Math.round(shifts[rows[at]] - logs[at]) + 2);
    for (let i = from; i < to; i++) exponents[i] += shifts[q];
  });
}
