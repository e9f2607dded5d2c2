// The scaling of a square matrix from both sides, in a fixed number of passes.

import { realBackend, type Backend } from '../../backend/backend.js';
import { warmed } from '../../backend/gpu/common-kernels.js';
import type { Kernel } from '../../backend/gpu/kernels.js';
import { leastListShader } from '../../backend/gpu/shaders.generated.js';
import { regionOf } from '../../backend/gpu/storage.js';
import { findExponents } from '../../backend/ops/exponents.js';
import { hostEntries } from '../../backend/ops/host-entries.js';
import { operation } from '../../backend/ops/operation.js';
import type { Block } from '../../matrix/block.js';

export const LEAST_LIST: Kernel<typeof leastListShader> = /* @__PURE__ */ warmed({
  shader: leastListShader,
  trial(backend, a, _, c) {
    const lists = backend.allocate(3 * a.rows, 1);
    for (const best of [0, 1, 2]) {
      for (const k of [0, 1, 2]) {
        const list = lists.rowRange(k * a.rows, (k + 1) * a.rows);
        backend.fill(list, k === best ? 4 : 9);
        backend.add(1, a.colRange(k, k + 1), 1, list);
      }
      copyLeastList(backend, lists, c.colRange(best, best + 1));
    }
  },
});

/**
 * The real column `result` gets the exponents of the rows, and then those of the columns. Where a matrix has zeros, a pass over
 * one side spoils it if only the other was in bad units. So this begins with the rows, with the columns and with the diagonal.
 * Each way leaves entries of at most about 1, and the best is the one that leaves the largest determinant.
 */
export function equilibrate(backend: Backend, a: Block, result: Block): void {
  const real = realBackend(backend);
  const lists = real.allocate(7 * a.rows, 1);
  const list = (k: number): Block => lists.rowRange(k * a.rows, (k + 1) * a.rows);
  real.fill(lists, 0);
  findExponents(real, a.transposed, list(0), {});
  findExponents(real, a, list(1), { ofRows: list(0) });

  findExponents(real, a, list(3), {});
  findExponents(real, a.transposed, list(2), { ofRows: list(3) });

  findExponents(real, a, list(6), { isSymmetric: true });
  findExponents(real, a, list(5), { ofRows: list(6) });
  findExponents(real, a.transposed, list(4), { ofRows: list(5) });

  copyLeastList(real, lists, result);
  real.free(lists);
}

/** The first three lists in a column of its own are each as long as `result`. */
const copyLeastList = /* @__PURE__ */ operation({
  cpu({ queue }, lists: Block, result: Block): void {
    queue.join(() => {
      const [{ values }, target] = [lists, result].map(hostEntries);
      const three = [0, 1, 2].map((k) => values.subarray(k * result.rows, (k + 1) * result.rows));
      const sums = three.map((list) => list.reduce((sum, value) => sum + value, 0));
      target.values.set(three[sums.indexOf(Math.min(...sums))], target.offset);
    });
  },

  gpu({ work }, lists: Block, result: Block): void {
    const [{ slab, offset }, count] = [regionOf(result), result.rows];
    work.stream.dispatch(
      LEAST_LIST,
      { count, result: offset },
      { lists: regionOf(lists).slab, chosen: slab },
      { workgroups: [1], entries: 3 * count, traffic: 20 * count },
    );
  },
});
