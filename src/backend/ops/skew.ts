import type { Block } from '../../matrix/block.js';
import { ranges, roundDown, roundUp } from '../../matrix/dense.js';
import type { Backend } from '../backend.js';
import { stepOf } from '../cpu/step.js';
import { skewKernels } from '../cpu/wasm/skew.generated.js';
import { ENTRY_COST } from '../cpu/work-queue.js';
import type { Kernel } from '../gpu/kernels.js';
import { skewShader } from '../gpu/shaders.generated.js';
import { columnParts, regionOf } from '../gpu/storage.js';
import { measureColumns } from './measure-columns.js';
import { locatedAll, operation } from './operation.js';

const STRIP = 8;
const STRIP_ENTRIES = 2 ** 20;

export const SKEW: Kernel<typeof skewShader> = {
  shader: skewShader,
  trial(backend, a, b, c) {
    backend.add(2 ** -6, b, 1, a);
    backend.fill(c, 0);
    raiseSkews(backend, a.view(0, 0, 135, 135), c.colRange(1, 2));
  },
};

/** Whether the kernels can take this square. */
export function fitsSkews({ engine }: Backend, { rows }: Block): boolean {
  return engine.bindingEntries >= 4 * roundUp(rows, 4);
}

/**
 * Raises entry j of the column `result`, which starts as zeros, to the largest |a(i, j) − a(j, i)| from the diagonal
 * down. Up to three rows above may count too.
 * `a` is finite, and begins at the corner of its storage.
 */
export const raiseSkews = /* @__PURE__ */ operation({
  cpu({ queue, dtype }, a: Block, result: Block): void {
    const [[address, , stride], [target]] = locatedAll(a, result);
    queue.sharesOf(ENTRY_COST * a.rows * a.cols);
    queue.spread(
      ranges(a.cols, STRIP).map(([from, to]) => [
        stepOf(skewKernels(dtype).raiseSkews, a.rows, from, to, address, stride, target),
      ]),
    );
  },
  gpu(gpu, a: Block, result: Block): void {
    if (gpu.dtype === 'f64') return skewsByStrips(gpu, a, result);
    const { work } = gpu;
    const parts = columnParts(a.cols, a);
    for (const [left, right] of parts) {
      for (const [top, bottom] of parts.filter(([from]) => from >= left)) {
        const [lower, upper, target] = [
          a.view(top, left),
          a.view(left, top),
          result.rowRange(left),
        ].map(regionOf);
        const [rows, cols] = [bottom - top, right - left];
        work.stream.dispatch(
          SKEW,
          {
            rows,
            cols,
            below: top - left,
            aOffset: lower.offset / 4,
            bOffset: upper.offset / 4,
            stride: lower.across / 4,
            resultOffset: target.offset,
          },
          { a: lower.slab, b: upper.slab, result: target.slab },
          { workgroups: [Math.ceil(cols / 32), Math.ceil(rows / 256)], entries: rows * cols },
        );
      }
    }
  },
});

function skewsByStrips(backend: Backend, a: Block, result: Block): void {
  const width = Math.min(a.cols, roundDown(STRIP_ENTRIES / a.rows, 1));
  const [strip, found] = [backend.allocate(a.rows, width), backend.allocate(2, a.cols)];
  for (const [from, to] of ranges(a.cols, width)) {
    const [rest, differences] = [a.view(from, from), strip.view(0, 0, a.rows - from, to - from)];
    backend.copy(rest.colRange(0, to - from), differences);
    backend.add(-1, rest.transposed.colRange(0, to - from), 1, differences);
    backend.fill(differences.rowRange(0, to - from), 0, 0, 'upper');
    measureColumns(backend, differences, found.colRange(from, to));
  }
  backend.copy(found.rowRange(0, 1).transposed, result);
  backend.free(strip, found);
}
