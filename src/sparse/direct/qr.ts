// Householder QR, front by front (George and Heath 1980; Matstoms 1994). A column of which nothing is left
// when its turn comes depends on those before it, and is passed over (Heath 1982).

import { staircaseKernels } from '../../backend/cpu/wasm/staircase.generated.js';
import type { Scope } from '../../backend/scope.js';
import type { Progress } from '../../context/progress.js';
import { ranges } from '../../matrix/dense.js';
import {
  counting,
  filtered,
  gathered,
  placesOf,
  sortedBy,
  startsOf,
  transposedOf,
  type Compressed,
} from '../compressed.js';
import { graphOf } from '../ordering/graph.js';
import { columnMinimumDegree } from '../ordering/minimum-degree.js';
import { analyse, checkFill, type Tree } from './analysis.js';
import { integersAt, Room } from './memory.js';

const PANEL = 24;

/** Reflectors that act on these entries of a vector, with their ones and zeros written out. */
interface ReflectorPanel {
  readonly slots: Int32Array;
  readonly y: Float64Array;
  readonly taus: Float64Array;
}

export interface SparseQr {
  readonly panels: ReflectorPanel[];
  /** For each row of R: its entry of Qᵀ·b, and the column of A that is its pivot. */
  readonly slots: Int32Array;
  readonly pivots: Int32Array;
  /** Rᵀ, with a row for each column of A. */
  readonly whole: Compressed;
  /** Its triangle of the pivots alone, in their order. */
  readonly triangle: Compressed;
}

/** The rows that a front leaves for its parent, one after another, with where each begins. */
interface Rest {
  readonly columns: Int32Array;
  readonly values: Float64Array;
  readonly slots: number[];
  readonly leads: number[];
}

/** Aᵀ·A has the same fill as the graph that joins each row's first column to its others. */
async function columnTree(scope: Scope, a: Compressed, byRows: Compressed): Promise<Tree> {
  const order = await columnMinimumDegree(scope, a);
  const places = placesOf(order);
  const firsts = new Int32Array(byRows.rowIndices.length);
  for (let i = 0; i < a.rows; i++)
    firsts.fill(order[leadOf(byRows, i, places)], byRows.starts[i], byRows.starts[i + 1]);
  return analyse(scope, graphOf(a.cols, firsts, byRows.rowIndices), order, (entries, widest) =>
    checkFill(24 * (entries + widest ** 2), entries),
  );
}

/** The least place among the columns of row i; past the last if it has none. */
function leadOf({ starts, rowIndices }: Compressed, i: number, places: Int32Array): number {
  let lead = places.length;
  for (let at = starts[i]; at < starts[i + 1]; at++) lead = Math.min(lead, places[rowIndices[at]]);
  return lead;
}

/** A column counts as dependent if no more than `dust` of it is left. */
export async function factorSparseQr(
  scope: Scope,
  a: Compressed,
  dust: number,
  progress: Progress,
): Promise<SparseQr> {
  const byRows = transposedOf(a);
  const tree = await columnTree(scope, a, byRows);
  const places = placesOf(tree.order);
  const rowLeads = counting(a.rows).map((i) => leadOf(byRows, i, places));
  const firstRows = startsOf(rowLeads, a.cols + 1);
  const sortedRows = sortedBy(rowLeads, firstRows);
  const [local, room] = [new Int32Array(a.cols), new Room(scope, 8)];
  const rests = new Map<number, Rest[]>();
  const panels: ReflectorPanel[] = [];
  const r = {
    starts: [0],
    places: new Int32Array(tree.entries),
    values: new Float64Array(tree.entries),
    slots: [] as number[],
  };

  function* reduce(f: number): Generator<void> {
    const columns = tree.rows.subarray(tree.starts[f], tree.starts[f + 1]);
    const [n, own] = [columns.length, tree.pivots[f + 1] - tree.pivots[f]];
    columns.forEach((place, j) => (local[place] = j));
    const rows = sortedRows.subarray(firstRows[tree.pivots[f]], firstRows[tree.pivots[f + 1]]);
    const children = rests.get(f) ?? [];
    rests.delete(f);
    const leads = Int32Array.from(
      [
        ...Array.from(rows, (i) => rowLeads[i]),
        ...children.flatMap((rest) => rest.leads.map((j) => rest.columns[j])),
      ],
      (place) => local[place],
    );
    const [m, stairs] = [leads.length, startsOf(leads, n)];
    const positions = placesOf(sortedBy(leads, stairs));
    const sizes = [m * n, m * PANEL, PANEL * PANEL, 2 * PANEL * n, PANEL];
    const base = room.holding(8 * sizes.reduce((sum, size) => sum + size));
    const [, y, t, work, found] = sizes.map((_, k) =>
      sizes.slice(0, k).reduce((sum, size) => sum + size, 0),
    );
    const slots = new Int32Array(m);
    let [data, next] = [room.memory.data.fill(0, 0, m * n), 0];
    for (const i of rows) {
      const row = positions[next++];
      slots[row] = i;
      for (let at = byRows.starts[i]; at < byRows.starts[i + 1]; at++)
        data[row + m * local[places[byRows.rowIndices[at]]]] = byRows.planes[0][at];
    }
    for (const rest of children) {
      for (let k = 0, at = 0; k < rest.slots.length; k++) {
        const row = positions[next++];
        slots[row] = rest.slots[k];
        for (let j = rest.leads[k]; j < rest.columns.length; j++)
          data[row + m * local[rest.columns[j]]] = rest.values[at++];
      }
    }

    const pivotColumns: number[] = [];
    for (const [from, to] of ranges(n, PANEL)) {
      const [top, width] = [pivotColumns.length, to - from];
      const height = stairs[to] - top;
      if (height <= 0) continue;
      const count = staircaseKernels('f64').reducePanel(
        height,
        width,
        n - from,
        own - from,
        base + 8 * (top + m * from),
        8 * m,
        dust,
        base + 8 * found,
        base + 8 * y,
        base + 8 * t,
        base + 8 * work,
      );
      integersAt(base + 8 * found, width).forEach(
        (row, j) => row >= 0 && pivotColumns.push(from + j),
      );
      data = room.memory.data;
      panels.push({
        slots: slots.subarray(top, top + height),
        y: data.slice(y, y + height * count) as Float64Array,
        taus: new Float64Array(count).map((_, k) => data[t + k * (width + 1)]),
      });
      if (height * n > 1e4) yield;
    }

    data = room.memory.data;
    const leftOver = pivotColumns.filter((j) => j >= own);
    const rest: Rest = {
      columns,
      values: new Float64Array(leftOver.reduce((sum, j) => sum + n - j, 0)),
      slots: [],
      leads: leftOver,
    };
    let kept = 0;
    pivotColumns.forEach((lead, row) => {
      (lead < own ? r : rest).slots.push(slots[row]);
      let at = r.starts.at(-1)!;
      for (let j = lead; j < n; j++) {
        const value = data[row + m * j];
        if (lead >= own) rest.values[kept++] = value;
        else if (value !== 0) [r.places[at], r.values[at++]] = [columns[j], value];
      }
      if (lead < own) r.starts.push(at);
    });
    const parent = tree.parents[f];
    if (leftOver.length > 0) (rests.get(parent) ?? rests.set(parent, []).get(parent)!).push(rest);
  }

  await scope.each(
    (function* () {
      for (let f = 0; f < tree.parents.length; f++) {
        yield* reduce(f);
        if (f % 64 === 0) yield progress(r.starts.at(-1)! / tree.entries);
      }
    })(),
  );
  scope.free(room.memory);

  const [starts, rank] = [Int32Array.from(r.starts), r.slots.length];
  const byPlaces = {
    rows: a.cols,
    cols: rank,
    starts,
    rowIndices: r.places.subarray(0, starts[rank]),
    planes: [r.values.subarray(0, starts[rank])],
  };
  const pivotPlaces = gathered(r.places, starts.subarray(0, rank));
  const numbers = new Int32Array(a.cols).fill(-1);
  pivotPlaces.forEach((place, k) => (numbers[place] = k));
  const live = rank === a.cols ? byPlaces : filtered(byPlaces, (place) => numbers[place] >= 0);
  return {
    panels,
    slots: Int32Array.from(r.slots),
    pivots: gathered(tree.order, pivotPlaces),
    whole: { ...byPlaces, rowIndices: gathered(tree.order, byPlaces.rowIndices) },
    triangle:
      rank === a.cols
        ? live
        : { ...live, rows: rank, rowIndices: gathered(numbers, live.rowIndices) },
  };
}

/** x = Q·x, or Qᵀ·x. */
export function reflect(
  scope: Scope,
  { panels }: SparseQr,
  x: Float64Array,
  isTransposed: boolean,
): Promise<void> {
  return scope.each(ranges(panels.length, 256), ([from, to]) => {
    for (let p = from; p < to; p++) {
      const { slots, y, taus } = panels[isTransposed ? p : panels.length - 1 - p];
      for (let step = 0; step < taus.length; step++) {
        const k = isTransposed ? step : taus.length - 1 - step;
        let sum = 0;
        for (let i = k, at = k * slots.length; i < slots.length; i++)
          sum += y[at + i] * x[slots[i]];
        sum *= taus[k];
        for (let i = k, at = k * slots.length; i < slots.length; i++)
          x[slots[i]] -= sum * y[at + i];
      }
    }
  });
}
