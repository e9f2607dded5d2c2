// The powers of two that equilibrate a matrix, found and kept on its backend.

import type { Block } from '../../matrix/block.js';
import { exponentOf } from '../../matrix/powers.js';
import { diagonalsOf, seenFrom } from '../../matrix/triangle.js';
import type { Backend } from '../backend.js';
import { warmed } from '../gpu/common-kernels.js';
import { forEachTile } from '../gpu/entrywise.js';
import type { Kernel } from '../gpu/kernels.js';
import { lineExponentsShader } from '../gpu/shaders.generated.js';
import { regionOf } from '../gpu/storage.js';
import { teamSizeFor, THREADS } from '../gpu/teams.js';
import { hostEntries } from './host-entries.js';
import { operation } from './operation.js';

/** Exponents are stored with this added, and 0 stands for a line of zeros, as in include/single-bits.wgsl. */
export const BIAS = 1000;

/** The entries for each invocation. A longer column is shared among teams. */
const SHARE = 32;

/** A grid has at most 65,535 workgroups. */
const MOST_COLS = 2 ** 15;

export interface Measure {
  /** Exponents to take off the rows first, in the same column as the result. */
  ofRows?: Block;
  /** Take half the exponent of the diagonal entry, for a scaling from both sides. */
  isSymmetric?: boolean;
}

export const LINE_EXPONENTS: Kernel<typeof lineExponentsShader> = /* @__PURE__ */ warmed({
  shader: lineExponentsShader,
  trial(backend, a, b, c) {
    const [ofRows, ofCols] = c.colRange(0, 1).splitRows(60);
    backend.fill(c.colRange(0, 1), 0);
    backend.gemm(1, a.rowRange(0, 60), b.colRange(0, 76), 0, c.view(0, 1, 60, 76));
    backend.copy(c.view(0, 1, 60, 76), a.view(0, 0, 60, 76));
    findExponents(backend, a.view(0, 0, 60, 76).transposed, ofRows, {});
    findExponents(backend, a.view(0, 0, 60, 76), ofCols, { ofRows });
  },
});

/** The powers of two that a column of exponents stands for, with the exponents added or taken off. */
export function powersOf(exponents: Block, way: number): Float64Array {
  const { values, offset } = hostEntries(exponents);
  return Float64Array.from(values.subarray(offset, offset + exponents.rows), (exponent) =>
    exponent === 0 ? 1 : 2 ** (way * (exponent - BIAS)),
  );
}

/** For a trial: a column of its own, with these small whole numbers as exponents. */
export function asExponents(backend: Backend, numbers: Block): Block {
  const exponents = backend.allocate(numbers.rows, 1);
  backend.fill(exponents, BIAS);
  backend.add(1, numbers, 1, exponents);
  return exponents;
}

/** Entry j of the real column `result`, which has to be 0, gets the exponent of the largest finite part in column j of `source`. */
export const findExponents = /* @__PURE__ */ operation({
  cpu({ queue }, source: Block, result: Block, { ofRows, isSymmetric }: Measure): void {
    queue.join(() => {
      const powers = ofRows && powersOf(ofRows, -1);
      const [planes, target] = [source.planes.map(hostEntries), hostEntries(result)];
      for (let j = 0; j < source.cols; j++) {
        const [top, bottom] = isSymmetric ? [j, j + 1] : [0, source.rows];
        let largest = 0;
        for (const { values, offset, down, across } of planes)
          for (let i = top; i < bottom; i++) {
            const size = Math.abs(values[offset + i * down + j * across]) * (powers?.[i] ?? 1);
            if (size > largest && size < Infinity) largest = size;
          }
        target.values[target.offset + j] =
          largest > 0 ? BIAS + (exponentOf(largest) >> +!!isSymmetric) : 0;
      }
    });
  },

  gpu({ work }, source: Block, result: Block, { ofRows, isSymmetric }: Measure): void {
    const target = regionOf(result);
    const wanted = isSymmetric ? { lo: 0, hi: 0 } : diagonalsOf();
    source.planes.forEach((plane) =>
      forEachTile([plane], diagonalsOf(), MOST_COLS * plane.rows, ([tile], _, row, col) => {
        const [{ rows, cols }, { slab, offset, down, across }] = [tile, regionOf(tile)];
        const teamSize = down === 1 && cols < THREADS ? THREADS : teamSizeFor(down);
        const span = isSymmetric ? rows : SHARE * teamSize;
        const entries = isSymmetric ? cols : rows * cols;
        work.stream.dispatch(
          LINE_EXPONENTS,
          {
            rows,
            cols,
            offset,
            down,
            across,
            teamSize,
            ...seenFrom(wanted, row, col),
            ofRows: ofRows ? regionOf(ofRows).offset + row : -1,
            result: target.offset + col,
            halvings: +!!isSymmetric,
            span,
          },
          { source: slab, exponents: target.slab },
          {
            workgroups: [Math.ceil((cols * teamSize) / THREADS), Math.ceil(rows / span)],
            entries,
            traffic: 4 * entries,
          },
        );
      }),
    );
  },
});
