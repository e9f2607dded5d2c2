// What the real transforms do before and after their passes. The ordinary calls do it on the host, in f64.

import type { Kernel } from '../../backend/gpu/kernels.js';
import { arrangeShader } from '../../backend/gpu/shaders.generated.js';
import { regionOf } from '../../backend/gpu/storage.js';
import { hostEntries } from '../../backend/ops/host-entries.js';
import { operation } from '../../backend/ops/operation.js';
import type { Block } from '../../matrix/block.js';
import { ranges } from '../../matrix/dense.js';
import { evensFirst } from '../../signal/cosine.js';
import { oppositeLine } from '../../signal/fourier.js';
import { MAX_INVOCATIONS, onColumn } from '../../signal/passes.js';

/**
 * `half` cuts the transform of a real line, and `whole` restores that of a real grid; both work on the last axis. The
 * other two keep only real parts, and put them in the order of {@link evensFirst} or back.
 */
const WAYS = ['half', 'whole', 'evens first', 'evens back'] as const;

/** Makes [outer][wanted][inner] of [outer][given][inner]. The data is that of signal/passes.ts. */
export interface Arrangement {
  readonly way: (typeof WAYS)[number];
  readonly given: number;
  readonly wanted: number;
  readonly inner: number;
  /** For `whole`: the axes before the last. */
  readonly leading?: readonly number[];
}

export const ARRANGE: Kernel<typeof arrangeShader> = {
  shader: arrangeShader,
  async trial(backend, a, _, c) {
    const arrangements: Arrangement[] = [
      { way: 'half', given: 6, wanted: 4, inner: 1 },
      { way: 'whole', given: 4, wanted: 6, inner: 1, leading: [3, 4] },
      { way: 'evens first', given: 5, wanted: 5, inner: 3 },
      { way: 'evens back', given: 6, wanted: 6, inner: 2 },
    ];
    for (const [k, how] of arrangements.entries())
      await onColumn(
        backend,
        [a, c].map((square) => square.colRange(4 * k, 4 * k + 4)),
        [48 * how.given, 48 * how.wanted],
        (source, target) => arrange(backend, how, source, target),
      );
  },
};

export const arrange = /* @__PURE__ */ operation({
  cpu({ queue }, how: Arrangement, source: Block, target: Block): void {
    const { way, given, wanted, inner, leading = [] } = how;
    const [middle = 1, slow = 1] = [...leading].reverse();
    queue.join(() => {
      const [[x, y], [re, im]] = [source, target].map((block) => {
        const { values } = hostEntries(block);
        return [values.subarray(0, block.rows / 2), values.subarray(block.rows / 2)];
      });
      im.fill(0);
      for (let line = 0; line * wanted * inner < re.length; line++) {
        const [from, to] = [line * given * inner, line * wanted * inner];
        if (way === 'half') {
          re.set(x.subarray(from, from + wanted), to);
          im.set(y.subarray(from + 1, from + Math.ceil(given / 2)), to + 1);
        } else if (way === 'whole') {
          const mirror = oppositeLine(line, slow, middle) * given;
          for (let k = 0; k < wanted; k++) {
            const stored = Math.min(k, wanted - k);
            const own = k === 0 || 2 * k === wanted ? 0.5 : +(2 * k < wanted);
            re[to + k] = own * x[from + stored] + (1 - own) * x[mirror + stored];
            im[to + k] = own * y[from + stored] - (1 - own) * y[mirror + stored];
          }
        } else {
          for (let k = 0; k < wanted; k++) {
            const [natural, sorted] = [to + k * inner, to + evensFirst(k, wanted) * inner];
            if (way === 'evens first')
              for (let i = 0; i < inner; i++) re[sorted + i] = x[natural + i];
            else for (let i = 0; i < inner; i++) re[natural + i] = x[sorted + i];
          }
        }
      }
    });
  },

  gpu({ work }, { way, leading = [], ...sizes }: Arrangement, source: Block, target: Block): void {
    const [total, sourceTotal] = [target.rows / 2, source.rows / 2];
    const [middle = 1, slow = 1] = [...leading].reverse();
    for (const [first, end] of ranges(total, MAX_INVOCATIONS))
      work.stream.dispatch(
        ARRANGE,
        { ...sizes, first, total, sourceTotal, way: WAYS.indexOf(way), slow, middle },
        { source: regionOf(source).slab, result: regionOf(target).slab },
        { workgroups: [Math.ceil((end - first) / 64)], entries: 2 * (end - first) },
      );
  },
});
