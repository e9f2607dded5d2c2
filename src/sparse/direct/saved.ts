// The saved form of sparse factors. In memory the fronts refer to each other by addresses, and here they follow each other.

import { heap } from '../../backend/cpu/heap.js';
import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Saving } from '../../factor/saved/parts.js';
import { maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import { BYTES } from '../../matrix/dtype.js';
import { partsOf } from '../../matrix/planes.js';
import type { Fields } from '../../transfer/saved/fields.js';
import { SavedMatrix, type SavedRecord } from '../../transfer/saved/writing.js';
import type { Compressed } from '../compressed.js';
import { bytesIn, integersAt, storedIntegers } from './memory.js';
import { panelFactors, RECORD_WORDS, recordsOf, type PanelFactors } from './panel-factors.js';

/** The kernels' work space holds one column of a front. */
const MAX_FRONT = 65536;

/** The words of a record that hold the address of the panel, for L and for Uᴴ. That of the labels is next. */
const SIDES = [
  { word: 2, entries: 'L', labels: 'rowLabels' },
  { word: 4, entries: 'U', labels: 'columnLabels' },
];

const sumOver = (counts: Int32Array, term: (count: number, f: number) => number): number =>
  counts.reduce((sum, count, f) => sum + term(count, f), 0);
const trapezoids = (pivots: Int32Array, orders: Int32Array): number =>
  sumOver(pivots, (k, f) => k * orders[f] - (k * (k - 1)) / 2);

/** Copies one side's panels, from the diagonal down, to or from `list`: a column whose real parts come first. */
function movePanels(
  records: Uint32Array,
  word: number,
  list: Dense,
  direction: 'in' | 'out',
): void {
  const memory = new (list.dtype === 'f32' ? Float32Array : Float64Array)(heap().buffer);
  const [{ data }, parts] = [list, partsOf(list).length];
  for (let part = 0, at = 0; part < parts; part++) {
    for (let record = 0; record < records.length; record += RECORD_WORDS) {
      const [k, m] = [records[record], records[record + 1]];
      for (
        let j = 0, column = records[record + word] / BYTES[list.dtype] + part * m;
        j < k;
        j++, column += parts * m
      ) {
        if (direction === 'in') for (let i = j; i < m; i++) memory[column + i] = data[at++];
        else for (let i = j; i < m; i++) data[at++] = memory[column + i];
      }
    }
  }
}

function savedFronts(isLower: boolean): Saving<PanelFactors> {
  const sides = SIDES.slice(0, isLower ? 1 : 2);
  return {
    record(cpu, factors) {
      const { cuts, nonzeros } = factors;
      const count = cuts.at(-1)!;
      const records = new Uint32Array(integersAt(recordsOf(factors), RECORD_WORDS * count));
      const [pivots, orders] = [0, 1].map((word) =>
        new Int32Array(count).map((_, f) => records[RECORD_WORDS * f + word]),
      );
      const saved = sides.flatMap(
        ({ word, entries, labels }): [string, Int32Array | SavedMatrix][] => {
          const [all, shape] = [
            new Int32Array(sumOver(orders, (m) => m)),
            { rows: trapezoids(pivots, orders), cols: 1 },
          ];
          for (let f = 0, at = 0; f < count; at += orders[f++])
            all.set(integersAt(records[RECORD_WORDS * f + word + 1], orders[f]), at);
          const panels = new SavedMatrix(shape, cpu, (_from, _to, use) => {
            const list = zeros(shape.rows, 1, cpu);
            movePanels(records, word, list, 'out');
            use(list);
          });
          return [
            [labels, all],
            [entries, panels],
          ];
        },
      );
      return { pivots, orders, nonzeros, ...Object.fromEntries(saved) };
    },

    async restore(cpu, fields, order) {
      const { scope, dtype, isComplex } = cpu;
      const orders = fields.integers('orders', undefined, Math.min(order, MAX_FRONT) + 1);
      const pivots = fields.integers('pivots', orders.length, order + 1);
      fields.check(
        'pivots',
        pivots.every((k, f) => k <= orders[f]) && sumOver(pivots, (k) => k) === order,
        'fit the fronts, and add up to the order',
      );
      const [records, memory] = [
        new Uint32Array(RECORD_WORDS * orders.length),
        new Array<HostMatrix>(),
      ];
      for (const { word, entries, labels } of sides) {
        const all = fields.integers(
          labels,
          sumOver(orders, (m) => m),
          order,
        );
        const list = await fields.matrix(entries, {
          rows: trapezoids(pivots, orders),
          cols: 1,
          dtype,
          isComplex,
        });
        const entryBytes = partsOf(cpu).length * BYTES[dtype];
        const [panels, stored] = [
          bytesIn(scope, entryBytes * sumOver(pivots, (k, f) => k * orders[f])),
          storedIntegers(scope, all),
        ];
        const isPivot = new Uint8Array(order);
        for (let f = 0, at = 0, panel = panels.address; f < orders.length; f++) {
          const [k, m, record] = [pivots[f], orders[f], RECORD_WORDS * f];
          records.set([k, m], record);
          for (const side of isLower ? [2, 4] : [word])
            records.set([panel, stored.address + 4 * at], record + side);
          for (let j = 0; j < k; j++) isPivot[all[at + j]] = 1;
          [panel, at] = [panel + entryBytes * k * m, at + m];
        }
        fields.check(labels, !isPivot.includes(0), 'have each index once among the pivots');
        movePanels(records, word, list, 'in');
        memory.push(panels, stored);
        await scope.pause();
      }
      return panelFactors(cpu, {
        records,
        memory,
        isLower,
        order,
        largest: 1,
        nonzeros: fields.integer('nonzeros'),
      });
    },
  };
}

export function savedCompressed({ starts, rowIndices, planes: [re, im] }: Compressed): SavedRecord {
  return { starts, rowIndices, re, im };
}

export function restoredCompressed(fields: Fields, isComplex: boolean): Compressed {
  const order = fields.part('starts').integer('rows', 1) - 1;
  const rowIndices = fields.integers('rowIndices', undefined, order);
  const starts = fields.integers('starts', order + 1, rowIndices.length + 1);
  fields.check(
    'starts',
    starts[0] === 0 &&
      starts[order] === rowIndices.length &&
      starts.every((start, j) => j === 0 || start >= starts[j - 1]),
    'rise from 0 to the number of entries',
  );
  let isSorted = true;
  for (let j = 0; j < order; j++)
    for (let at = starts[j] + 1; at < starts[j + 1]; at++)
      isSorted &&= rowIndices[at] > rowIndices[at - 1];
  fields.check('rowIndices', isSorted, 'rise within each column');
  const planes = (isComplex ? ['re', 'im'] : ['re']).map((key) =>
    fields.numbers(key, rowIndices.length),
  );
  fields.check(
    're',
    planes.every((plane) => Number.isFinite(maxAbs(plane))),
    'be finite, and im too',
  );
  return { rows: order, cols: order, starts, rowIndices, planes };
}

/** By the name of the method. A triangular matrix is its own factor. */
export function sparseSaving(method: string): Saving | undefined {
  return method.startsWith('sparse') ? savedFronts(method === 'sparse-cholesky') : undefined;
}
