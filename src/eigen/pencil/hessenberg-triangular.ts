import { hostWork } from '../../backend/cpu/step.js';
import { reductionKernels } from '../../backend/cpu/wasm/reduction.generated.js';
import type { Progress } from '../../context/progress.js';
import { spanned } from '../../matrix/arithmetic.js';
import { bandwidths } from '../../matrix/banded.js';
import { Block } from '../../matrix/block.js';
import { ranges } from '../../matrix/dense.js';
import { identityOf } from '../../matrix/planes.js';
import type { PencilForm } from './form.js';

const MAX_PANEL = 32;

/**
 * Makes H Hessenberg from column `first` on, and keeps T triangular. The rotations of a panel are joined into
 * small orthogonal matrices, which reach the rest of the pencil, Q and Z by GEMM.
 */
export async function reduceToHessenbergTriangular(
  form: PencilForm,
  first: number,
  progress: Progress,
): Promise<void> {
  const { cpu, order: n, h, t } = form;
  const { scope } = cpu;
  const { reduceColumn, joinTurns } = reductionKernels(h);
  const panel = Math.min(MAX_PANEL, cpu.engine.blockSize(n));
  const turns = scope.host(n, 4 * panel, h);
  const isReduced = bandwidths(h).lower <= 1;
  for (let start = first; start < n - 2 && !isReduced; start += panel) {
    const end = Math.min(n - 2, start + panel);
    await scope.each(spanned([start, end]), (j) =>
      reduceColumn(n, start, j, h.address, t.address, turns.address),
    );
    hostWork.flops += 12 * (end - start) * (n - start) ** 2;
    for (const group of ranges(n - start - 2, panel).reverse()) {
      const [from, to] = group.map((offset) => start + 2 + offset);
      const [top, bottom] = [from - 1, Math.min(n, to + end - start - 1)];
      const [q, z] = [0, 1].map((side) => {
        const u = scope.host(bottom - top, bottom - top, h);
        u.data.set(identityOf(u.rows, u).data);
        joinTurns(n, end - start, from, to, side, turns.address, u.rows, u.address);
        // Q and Z began as the identity, and gain a diagonal above the main one with each column.
        form.turnBasis(side, top, u, Math.max(first, top - (start - first)) & ~3);
        return Block.of(u);
      });
      form.turn(Block.of(h).rowRange(top, bottom).colRange(end).adjoint, q);
      for (const whole of [h, t])
        form.turn(
          Block.of(whole)
            .rowRange(0, start + 1)
            .colRange(top, bottom),
          z,
        );
      cpu.free(q, z);
    }
    await form.finish();
    progress(1 - (1 - end / n) ** 2);
  }
  scope.free(turns);
}
