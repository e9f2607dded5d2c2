// The kinds of sparse factors, as the refined solver takes them.

import type { Backend } from '../../backend/backend.js';
import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import { heap } from '../../backend/cpu/heap.js';
import { located, type HostBlock, type HostMatrix } from '../../backend/cpu/host-matrix.js';
import { stepOf } from '../../backend/cpu/step.js';
import { STEP_ENTRIES } from '../../backend/cpu/tiling.js';
import { frontsKernels } from '../../backend/cpu/wasm/fronts.generated.js';
import { ENTRY_COST } from '../../backend/cpu/work-queue.js';
import { pivotValuesFrom, type Factors, type Kind } from '../../factor/factors.js';
import { Block } from '../../matrix/block.js';
import { columnData, indices, ranges } from '../../matrix/dense.js';
import { BYTES } from '../../matrix/dtype.js';
import { partsOf } from '../../matrix/planes.js';
import type { Scalar } from '../../matrix/scalar.js';
import type { Compressed } from '../compressed.js';
import { solveTriangular } from '../product.js';
import { storedIntegers } from './memory.js';

/** As in kernels/sparse/fronts.ts. */
export const RECORD_WORDS = 6;
const FIRST_ADDRESS = 2;
/** Right-hand sides share each panel while it is in cache, in groups that threads can take. */
const GROUP = 4;

/** Its first block is a row with an entry for each column, the largest of which is that of U. The second has the records. */
export interface PanelFactors extends Factors {
  readonly blocks: readonly HostBlock[];
  readonly isLower: boolean;
  /** The fronts at which the steps of a substitution begin, and where the last ends. */
  readonly cuts: number[];
  /** Of the permutations together. */
  readonly sign: number;
  /** Where the blocks after the second lay when the records were last written. */
  readonly origins: number[];
}

/** The address of the records. They hold addresses too, which first follow any block that has moved. */
export function recordsOf({ blocks: [, records, ...memory], origins }: PanelFactors): number {
  const { address, bytes } = records.storage;
  const chunks = memory.map(({ storage }) => storage);
  if (chunks.every((chunk, k) => chunk.address === origins[k])) return address;
  const words = new Uint32Array(heap().buffer, address, bytes / 4);
  for (let at = 0; at < words.length; at++) {
    if (at % RECORD_WORDS < FIRST_ADDRESS) continue;
    const k = origins.findIndex(
      (from, k) => words[at] >= from && words[at] < from + chunks[k].bytes,
    );
    // An empty panel may lie in no block, and is never read.
    if (k >= 0) words[at] += chunks[k].address - origins[k];
  }
  chunks.forEach((chunk, k) => (origins[k] = chunk.address));
  return address;
}

const PANELS: Kind = {
  substitute(cpu: HostBackend, factors: PanelFactors, b: HostBlock, adjoint) {
    const { isLower, cuts, nonzeros } = factors;
    const { substituteForward, substituteBack } = frontsKernels(cpu);
    const y = cpu.allocate(b.rows, b.cols);
    const [records, first] = [recordsOf(factors), +adjoint];
    const runs = cuts
      .slice(1)
      .map((end, k) => [records + 4 * RECORD_WORDS * cuts[k], end - cuts[k]] as const);
    const isUnit = (side: number): number => +(!isLower && side === 0);
    cpu.copy(b, y);
    if (b.cols > GROUP) cpu.queue.sharesOf(ENTRY_COST * nonzeros! * b.cols);
    cpu.queue.spread(
      ranges(b.cols, GROUP).map(([from, to]) => {
        const [[work, , ld], [x]] = [located(y.colRange(from)), located(b.colRange(from))];
        return [
          ...runs.map((run) =>
            stepOf(substituteForward, ...run, first, isUnit(first), work, ld, to - from),
          ),
          ...runs
            .map((run) =>
              stepOf(substituteBack, ...run, 1 - first, isUnit(1 - first), work, x, ld, to - from),
            )
            .reverse(),
        ];
      }),
    );
    cpu.free(y);
  },
  sign: (_, { sign }: PanelFactors) => sign,
};

function sizesBlock({ scope, dtype }: Backend, order: number, largest: number): HostBlock {
  const row = scope.host(1, order, dtype);
  row.data.fill(largest);
  return Block.of(row);
}

export interface Panels {
  readonly records: Uint32Array;
  readonly memory: HostMatrix[];
  readonly isLower: boolean;
  readonly order: number;
  readonly largest: number;
  readonly nonzeros: number;
}

export function panelFactors(
  cpu: Backend,
  { records, memory, isLower, order, largest, nonzeros }: Panels,
): PanelFactors {
  const blocks = [
    sizesBlock(cpu, order, largest),
    ...[storedIntegers(cpu.scope, new Int32Array(records.buffer)), ...memory].map((held) =>
      Block.of(held),
    ),
  ];
  const [numbers, words] = [
    new (cpu.dtype === 'f32' ? Float32Array : Float64Array)(heap().buffer),
    new Int32Array(heap().buffer),
  ];
  const [parts, count] = [partsOf(cpu).length, records.length / RECORD_WORDS];
  const [pivots, matches, cuts] = [[] as Scalar[], new Int32Array(order), [0]];
  for (let f = 0, entries = 0; f < count; f++) {
    const at = RECORD_WORDS * f;
    const [k, m, panel] = [records[at], records[at + 1], records[at + 2] / BYTES[cpu.dtype]];
    for (let j = 0; j < k; j++) {
      const diagonal = panel + j * (parts * m + 1);
      const re = numbers[diagonal];
      // The matrix was equilibrated, so the squares are in range.
      pivots.push(isLower ? re * re : parts > 1 ? { re, im: numbers[diagonal + m] } : re);
      matches[words[records[at + 5] / 4 + j]] = words[records[at + 3] / 4 + j];
    }
    if ((entries += m * (k + 4)) < STEP_ENTRIES && f + 1 < count) continue;
    cuts.push(f + 1);
    entries = 0;
  }
  return {
    kind: PANELS,
    blocks,
    pivots: {},
    ...pivotValuesFrom(pivots),
    isLower,
    cuts,
    sign: signOf(matches),
    origins: memory.map(({ address }) => address),
    nonzeros,
  };
}

/** It overwrites the permutation. */
function signOf(permutation: Int32Array): number {
  let sign = 1;
  for (let i = 0; i < permutation.length; i++) {
    for (let j = permutation[i]; j !== i; j = permutation[i], sign = -sign) {
      permutation[i] = permutation[j];
      permutation[j] = j;
    }
  }
  return sign;
}

/** A triangular matrix with no zeros among its entries, and a whole diagonal, is its own factor. */
export function triangularFactors(cpu: Backend, t: Compressed, isLower: boolean): Factors {
  const [re, im] = t.planes;
  const diagonal = indices(t.cols).map((j) => (isLower ? t.starts[j] : t.starts[j + 1] - 1));
  return {
    kind: {
      async substitute(backend, _, b: HostBlock, adjoint) {
        await backend.finish();
        await backend.scope.each(indices(b.cols), (j) =>
          solveTriangular(t, isLower, columnData(b.storage, j), adjoint),
        );
      },
    },
    blocks: [sizesBlock(cpu, t.cols, 1)],
    pivots: {},
    ...pivotValuesFrom(diagonal.map((at) => (im ? { re: re[at], im: im[at] } : re[at]))),
    nonzeros: re.length,
  };
}
