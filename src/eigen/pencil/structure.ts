// The block triangular form of a pencil or a matrix polynomial, and the powers of two that balance it.

import type { Scope } from '../../backend/scope.js';
import { SingularMatrixError } from '../../errors.js';
import { selectColumns } from '../../factor/permutation.js';
import { balancePencil, EVEN_BITS } from '../../factor/scaling/balance-pencil.js';
import { blockForm, type BlockForm } from '../../factor/scaling/block-form.js';
import type { EntryGraph } from '../../factor/scaling/entry-graph.js';
import { geometricScaling } from '../../factor/scaling/geometric.js';
import { matchedRows } from '../../factor/scaling/natural-rows.js';
import type { Span } from '../../matrix/arithmetic.js';
import { columnData, denseOf, indices, spreadOf, type Dense } from '../../matrix/dense.js';
import { peaksOf, selectRows } from '../../matrix/planes.js';
import { normalizingShift, type Scaling } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';

/** No two numbers differ by more bits. */
const WIDEST = 2100;

export interface Blocks {
  /** The rows and the columns, in the order that shows the blocks. */
  readonly orders: [rows: number[], cols: number[]];
  readonly blocks: Span[];
}

export interface PencilStructure extends Blocks {
  /** In that order. */
  readonly scaling: Required<Scaling>;
}

/** log₂ of the size of each entry. */
export function entryLogs(a: Dense): Float32Array {
  const { data } = peaksOf(a);
  const logs = new Float32Array(data.length);
  for (let at = 0; at < data.length; at++)
    logs[at] = data[at] === 0 ? -Infinity : Math.log2(Math.abs(data[at]));
  return logs;
}

/** The logarithms of the largest term of each entry, for |λ| = 2^level. */
export function envelopeOf(terms: Float32Array[], level: number): Float32Array {
  const top = terms[0].slice();
  terms.forEach((logs, k) => {
    for (let at = 0; at < top.length; at++) top[at] = Math.max(top[at], logs[at] + k * level);
  });
  return top;
}

export function graphOfLogs(all: Float32Array): EntryGraph {
  const order = Math.sqrt(all.length);
  const [starts, rows, logs] = [
    new Int32Array(order + 1),
    new Int32Array(all.length),
    new Float32Array(all.length),
  ];
  let count = 0;
  for (let j = 0; j < order; starts[++j] = count) {
    for (let i = 0; i < order; i++) {
      if (all[i + j * order] === -Infinity) continue;
      rows[count] = i;
      logs[count++] = all[i + j * order];
    }
  }
  return { order, starts, rows: rows.subarray(0, count), logs: logs.subarray(0, count) };
}

/** log₂ of a λ at which the terms are of one size, whatever the units of the rows and columns. */
export async function typicalLevel(scope: Scope, terms: Float32Array[]): Promise<number> {
  // The median of the quotients of two terms of one entry, whose degrees are as far apart as can be.
  for (let apart = terms.length - 1; apart > 0; apart--) {
    const counts = new Int32Array(2 * WIDEST + 1);
    terms.slice(apart).forEach((high, k) => {
      for (let at = 0, low = terms[k]; at < low.length; at++)
        if (low[at] + high[at] > -Infinity)
          counts[WIDEST + Math.round((low[at] - high[at]) / apart)]++;
    });
    let left = counts.reduce((sum, count) => sum + count) / 2;
    if (left > 0) return counts.findIndex((count) => (left -= count) < 0) - WIDEST;
  }
  // No entry is in two terms. The slope against the degree that scaling leaves is linear in the level.
  const n = Math.sqrt(terms[0].length);
  const gap = async (level: number): Promise<number> => {
    const x = await geometricScaling(scope, graphOfLogs(envelopeOf(terms, level)));
    const scaled = terms.map((logs, k) =>
      logs
        .map((log, at) => log + k * level + x[at % n] + x[n + Math.floor(at / n)])
        .filter(Number.isFinite),
    );
    const count = scaled.reduce((sum, { length }) => sum + length, 0);
    const mean = scaled.reduce((sum, { length }, k) => sum + k * length, 0) / count;
    return (
      scaled.reduce(
        (sum, logs, k) => logs.reduce((total, log) => total + log * (mean - k), sum),
        0,
      ) / count
    );
  };
  const [near, far] = [await gap(0), await gap(1000)];
  return near - far > 0.1 ? (1000 * near) / (near - far) : 0;
}

export function singularPencil(rcond: number): SingularMatrixError {
  return new SingularMatrixError(
    rcond,
    `The pencil is singular${rcond ? ' to working precision' : ''}: its determinant is zero for every λ, so it has no eigenvalues. ` +
      'An equation may be missing or repeated, or the matrices may share a null vector.',
  );
}

/** Row exponents that suit the entries whatever their units, and a row for each column. */
async function matchedPencil(
  scope: Scope,
  logs: Float32Array,
): Promise<[exponents: Int32Array, matches: Int32Array<ArrayBuffer>]> {
  const { rows: natural, matches } = await matchedRows(scope, graphOfLogs(logs));
  if (!matches) throw singularPencil(0);
  return [natural, matches];
}

/** `logs` is the envelope. */
export async function structureOf(scope: Scope, logs: Float32Array): Promise<PencilStructure> {
  const [natural, matches] = await matchedPencil(scope, logs);
  const n = natural.length;
  const { order, blocks }: BlockForm = matches.includes(-1)
    ? { order: indices(n), blocks: [[0, n]] }
    : await blockForm(
        scope,
        denseOf(
          n,
          n,
          logs.map((log) => +(log > -Infinity)),
        ),
        matches,
      );
  const rows =
    blocks.length === 1
      ? order
      : blocks.flatMap((span) =>
          order
            .slice(...span)
            .map((j) => matches[j])
            .sort((p, q) => p - q),
        );
  const form: Blocks = { orders: [rows, order], blocks };
  const scaling = await scalingOf(scope, logs, natural, form);
  const sides = [scaling.rows, scaling.cols];
  if (sides.every((side) => spreadOf(side) <= EVEN_BITS)) for (const side of sides) side.fill(0);
  return { ...form, scaling };
}

/** The same blocks, balanced for another envelope. */
export async function rebalanced(
  scope: Scope,
  structure: Blocks,
  logs: Float32Array,
): Promise<PencilStructure> {
  const [natural] = await matchedPencil(scope, logs);
  return { ...structure, scaling: await scalingOf(scope, logs, natural, structure) };
}

async function scalingOf(
  scope: Scope,
  logs: Float32Array,
  natural: Int32Array,
  { orders, blocks }: Blocks,
): Promise<Required<Scaling>> {
  const [n, [rows]] = [natural.length, orders];
  const scaling = { rows: new Int32Array(n), cols: new Int32Array(n) };
  for (const [from, to] of blocks) {
    const start = Float64Array.from(rows.slice(from, to), (i) => natural[i]);
    const own = await balancePencil(scope, blockLogs(logs, orders, [from, to]), start);
    scaling.rows.set(own.rows, from);
    scaling.cols.set(own.cols, from);
  }
  return scaling;
}

/** The logarithms of one diagonal block. */
export function blockLogs(
  logs: Float32Array,
  [rows, cols]: Blocks['orders'],
  [from, to]: Span,
): Float32Array {
  const [n, m] = [rows.length, to - from];
  if (m === n) return logs;
  return new Float32Array(m * m).map(
    (_, at) => logs[rows[from + (at % m)] + n * cols[from + Math.floor(at / m)]],
  );
}

/** For each row or column in the order of the structure, the number of its block. */
export function blockNumbers({ blocks }: PencilStructure): number[] {
  return blocks.flatMap(([from, to], block) => new Array<number>(to - from).fill(block));
}

/** A diagonal block in that order and scaling, as a matrix whose largest entry is about 1, times 2^exponent. */
export function balancedBlock(
  a: Dense,
  { orders, scaling }: PencilStructure,
  span: Span,
): [unit: Dense, exponent: number] {
  const [rows, cols] = orders.map((order) => order.slice(...span));
  const [left, right] = [scaling.rows, scaling.cols].map((exponents) =>
    exponents.subarray(...span),
  );
  const block = selectRows(selectColumns(a, cols), rows);
  const tops = indices(block.cols)
    .filter((j) => columnData(block, j).some(Boolean))
    .map((j) => right[j] - normalizingShift(columnData(block, j), left));
  const top = tops.reduce((most, x) => Math.max(most, x), tops[0] ?? 0);
  return [rescaled(block, { rows: left, cols: right.map((x) => x - top) }), top];
}

export function withoutScaling(structure: PencilStructure): PencilStructure {
  const none = structure.scaling.rows.map(() => 0);
  return { ...structure, scaling: { rows: none, cols: none } };
}

export function hasScaling({ scaling: { rows, cols } }: PencilStructure): boolean {
  return rows.some(Boolean) || cols.some(Boolean);
}
