// The R of a Householder QR factorization, front by front (George and Heath 1980; Matstoms 1994). Q is not kept,
// since that of a tall matrix can be far larger than R. A column of which nothing is left when its turn comes
// depends on those before it, and is passed over (Heath 1982).

import { staircaseKernels } from '../../backend/cpu/wasm/staircase.generated.js';
import type { Scope } from '../../backend/scope.js';
import type { Progress } from '../../context/progress.js';
import { ranges } from '../../matrix/dense.js';
import { counting, placesOf, sortedBy, startsOf, type Compressed } from '../compressed.js';
import { graphOf } from '../ordering/graph.js';
import { analyse, type Tree } from './analysis.js';
import { integersAt, Room } from './memory.js';

const PANEL = 24;
/** A front takes in this many rows at a time, or twice its columns if that is more. */
const BATCH_ROWS = 512;
/** A panel is applied to about this many entries in one step. */
const STEP_ENTRIES = 2 ** 19;

/** Row k has the entries from starts[k] up to starts[k + 1]. The first is in the column that is eliminated first. */
export interface Rows {
  readonly count: number;
  readonly starts: Int32Array;
  readonly columns: Int32Array;
  readonly values: Float64Array;
}

class GrowingRows implements Rows {
  count = 0;
  readonly starts: Int32Array;
  readonly columns: Int32Array;
  readonly values: Float64Array;

  constructor(rows: number, entries: number) {
    this.starts = new Int32Array(rows + 1);
    this.columns = new Int32Array(entries);
    this.values = new Float64Array(entries);
  }

  /** Appends the nonzeros of a row of a front with m rows, from its column `lead` on. */
  append(front: ArrayLike<number>, m: number, row: number, lead: number, names: Int32Array): void {
    let at = this.starts[this.count];
    for (let j = lead; j < names.length; j++) {
      if (front[row + m * j] === 0) continue;
      this.columns[at] = names[j];
      this.values[at++] = front[row + m * j];
    }
    this.starts[++this.count] = at;
  }
}

/** Some rows for a front: row `numbers[k]` of `sources[k]`, which begins in column `leads[k]` of the front. */
interface Intake {
  readonly sources: Rows[];
  readonly numbers: number[];
  readonly leads: number[];
}

/** The column of each row that comes first in the order, as its place; past the last for an empty row. */
function leadsOf({ rows, starts, rowIndices }: Compressed, order: Int32Array): Int32Array {
  const leads = new Int32Array(rows).fill(order.length);
  for (let place = order.length - 1; place >= 0; place--)
    for (let at = starts[order[place]]; at < starts[order[place] + 1]; at++)
      leads[rowIndices[at]] = place;
  return leads;
}

/** The fronts for about this order. Aᵀ·A has the same fill as the graph that joins each row's first column to its others. */
export function columnTree(
  scope: Scope,
  a: Compressed,
  order: Int32Array,
  check: (entries: number, widest: number) => void,
): Promise<Tree> {
  const [leads, js] = [leadsOf(a, order), new Int32Array(a.rowIndices.length)];
  for (let j = 0; j < a.cols; j++) js.fill(j, a.starts[j], a.starts[j + 1]);
  const firsts = a.rowIndices.map((i) => order[leads[i]]);
  return analyse(scope, graphOf(a.cols, firsts, js), order, check);
}

/** A matrix in both orientations. */
export interface TwoWay {
  readonly byColumns: Compressed;
  readonly byRows: Compressed;
}

/**
 * The rows of R, with the columns numbered as in A. Column j gets no row if no more than `tolerances[j]` of it is
 * left. Each row of A has to lie within a front of the tree.
 */
export async function factorSparseQr(
  scope: Scope,
  { byColumns: a, byRows }: TwoWay,
  tree: Tree,
  tolerances: Float64Array,
  progress: Progress,
): Promise<Rows> {
  const given: Rows = {
    count: a.rows,
    starts: byRows.starts,
    columns: byRows.rowIndices,
    values: byRows.planes[0],
  };
  const rowLeads = leadsOf(a, tree.order);
  const firstRows = startsOf(rowLeads, a.cols + 1);
  const sortedRows = sortedBy(rowLeads, firstRows);
  const [local, room] = [new Int32Array(a.cols), new Room(scope, 8)];
  const rests = new Map<number, Rows[]>();
  const r = new GrowingRows(a.cols, tree.entries);

  const take = (intake: Intake, source: Rows, number: number, lead: number): void => {
    intake.sources.push(source);
    intake.numbers.push(number);
    intake.leads.push(lead);
  };
  const takeAll = (intake: Intake, rows: Rows): void => {
    for (let k = 0; k < rows.count; k++) take(intake, rows, k, local[rows.columns[rows.starts[k]]]);
  };

  /** Brings the rows to a triangle. Those for the first `own` columns go to R, and the others are returned. */
  function* reduce(names: Int32Array, own: number, intake: Intake): Generator<void, Rows> {
    const leads = Int32Array.from(intake.leads);
    const [m, n, stairs] = [leads.length, names.length, startsOf(leads, names.length)];
    const positions = placesOf(sortedBy(leads, stairs));
    const y = m * n;
    const t = y + m * PANEL;
    const limits = t + PANEL * PANEL;
    const found = limits + n;
    const work = found + PANEL;
    const base = room.holding(8 * (work + 2 * PANEL * n));
    const address = (offset: number): number => base + 8 * offset;

    room.memory.data.fill(0, 0, y).fill(0, limits, found);
    for (let j = 0, { data } = room.memory; j < own; j++) data[limits + j] = tolerances[names[j]];
    for (const [from, to] of ranges(m, Math.ceil(STEP_ENTRIES / n))) {
      const { data } = room.memory;
      for (let k = from; k < to; k++) {
        const [{ starts, columns, values }, i] = [intake.sources[k], intake.numbers[k]];
        for (let at = starts[i]; at < starts[i + 1]; at++)
          data[positions[k] + m * local[columns[at]]] = values[at];
      }
      if (to < m) yield;
    }

    const pivots: number[] = [];
    const { reducePanel, applyPanel } = staircaseKernels('f64');
    const scratch = [address(y), address(t), address(work)] as const;
    for (const [from, to] of ranges(n, PANEL)) {
      const [top, width] = [pivots.length, to - from];
      const height = stairs[to] - top;
      if (height <= 0) continue;
      const count = reducePanel(
        height,
        width,
        address(top + m * from),
        8 * m,
        address(limits + from),
        address(found),
        ...scratch,
      );
      integersAt(address(found), width).forEach((row, j) => row >= 0 && pivots.push(from + j));
      for (const [left, right] of ranges(count && n - to, Math.ceil(STEP_ENTRIES / height))) {
        const corner = address(top + m * (to + left));
        applyPanel(height, width, count, right - left, corner, 8 * m, ...scratch);
        if (height * n > 1e4) yield;
      }
    }

    const leftOver = pivots.filter((j) => j >= own);
    const rest = new GrowingRows(
      leftOver.length,
      leftOver.reduce((sum, j) => sum + n - j, 0),
    );
    for (const [from, to] of ranges(pivots.length, Math.ceil(STEP_ENTRIES / n))) {
      for (let row = from, { data } = room.memory; row < to; row++)
        (pivots[row] < own ? r : rest).append(data, m, row, pivots[row], names);
      if (to < pivots.length) yield;
    }
    return rest;
  }

  function* eliminate(f: number): Generator<void> {
    const [first, end] = [tree.pivots[f], tree.pivots[f + 1]];
    const names = tree.rows.slice(tree.starts[f], tree.starts[f + 1]);
    for (let j = 0; j < names.length; j++) local[(names[j] = tree.order[names[j]])] = j;
    const all: Intake = { sources: [], numbers: [], leads: [] };
    for (const i of sortedRows.subarray(firstRows[first], firstRows[end]))
      take(all, given, i, rowLeads[i] - first);
    for (const child of rests.get(f) ?? []) takeAll(all, child);
    rests.delete(f);

    // Many rows go in batches, so that a front's memory depends on its columns alone. The shortest go first, which keeps the triangle small.
    const [m, size] = [all.leads.length, Math.max(BATCH_ROWS, 2 * names.length)];
    const sequence =
      m > size
        ? sortedBy(Int32Array.from(all.leads), startsOf(all.leads, names.length)).reverse()
        : counting(m);
    let rest: Rows | undefined;
    for (const [from, to] of ranges(m, size)) {
      const batch: Intake = { sources: [], numbers: [], leads: [] };
      for (const k of sequence.subarray(from, to))
        take(batch, all.sources[k], all.numbers[k], all.leads[k]);
      if (rest) takeAll(batch, rest);
      rest = yield* reduce(names, to === m ? end - first : 0, batch);
      if (to < m) yield;
    }
    const parent = tree.parents[f];
    if (rest?.count) (rests.get(parent) ?? rests.set(parent, []).get(parent)!).push(rest);
  }

  await scope.each(
    (function* () {
      for (let f = 0; f < tree.parents.length; f++) {
        yield* eliminate(f);
        if (f % 64 === 0) yield progress(r.starts[r.count] / tree.entries);
      }
    })(),
  );
  scope.free(room.memory);
  return r;
}
