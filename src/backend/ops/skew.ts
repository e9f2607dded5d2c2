import type { Block } from '../../matrix/block.js';
import { ranges, roundUp } from '../../matrix/dense.js';
import type { Backend } from '../backend.js';
import { stepOf } from '../cpu/step.js';
import { skewKernels } from '../cpu/wasm/skew.generated.js';
import { ENTRY_COST } from '../cpu/work-queue.js';
import type { Kernel } from '../gpu/kernels.js';
import { skewShader } from '../gpu/shaders.generated.js';
import { columnParts, regionOf } from '../gpu/storage.js';
import { locatedAll, operation } from './operation.js';

const STRIP = 8;

const SKEW: Kernel<typeof skewShader> = {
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
 * Raises entry j of the column `result` to the largest |a(i, j) − a(j, i)| from row j − j mod 4 down.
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
  gpu({ work }, a: Block, result: Block): void {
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
