// The updates of factorizations whose pivot search may look at any column, so that their matrix has to stay on the host.

import type { HostBlock } from '../backend/cpu/host-matrix.js';
import { abortable } from '../context/abortable.js';
import type { Job } from '../context/job.js';
import { complexWork } from '../context/work.js';
import { partOfMatrix } from '../matrix/arithmetic.js';
import { Block } from '../matrix/block.js';
import { denseColumns, ranges } from '../matrix/dense.js';
import { readBack } from '../transfer/download.js';
import { probeOf } from '../transfer/probe.js';
import { survey } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';
import { verifyProduct } from './matmul.js';

const STRIP = 1024;

export interface TrailingUpdates {
  /** Of a panel. */
  readonly width: number;
  /** C = C − L·Wᴴ, in the lower triangle. */
  subtract(l: HostBlock, w: HostBlock, c: HostBlock): Promise<void>;
}

/** Half of a panel's work is matrix-vector products, so panels are narrow. A device's results have to come back, which wider ones make rarer. */
const [NARROW, WIDE] = [48, 192];

/** Takes a device where that pays, unless this is a second attempt. `job.info` then names it. */
export async function trailingUpdates(job: Job, order: number): Promise<TrailingUpdates> {
  const { runtime, scope, isComplex, engine: host } = job;
  const cpu = job.cpu(host.dtype);
  const strips = order ** 2 / (2 * WIDE * STRIP) + order / WIDE;
  const work = {
    flops: order ** 3 / 3,
    entries: order ** 3 / (2 * WIDE) + 2 * order ** 2,
    readbacks: strips,
    dispatches: 4 * strips,
  };
  const engine = job.fallback
    ? host
    : await abortable(
        runtime.engineFor(host.dtype, isComplex ? complexWork(work) : work),
        scope.signal,
      );
  if (engine === host) {
    const subtract: TrailingUpdates['subtract'] = (l, w, c) => (
      cpu.gemm(-1, l, w.adjoint, 1, c, 'lower'),
      cpu.finish()
    );
    return { width: Math.min(NARROW, host.blockSize(order)), subtract };
  }
  const backend = job.on((job.helper = engine));
  return {
    width: Math.min(WIDE, 2 * engine.blockSize(order)),
    async subtract(l, w, c) {
      const [left, right] = [await readBack(cpu, l), await readBack(cpu, w.adjoint)];
      const operands = [await upload(backend, left), await upload(backend, right)];
      for (const [from, to] of l.isEmpty ? [] : ranges(c.cols, STRIP)) {
        const strip = backend.allocate(c.rows - from, to - from);
        backend.gemm(1, operands[0].rowRange(from), operands[1].colRange(from, to), 0, strip);
        const product = await readBack(backend, strip, { toHeap: true });
        const [probe, columns] = [probeOf(strip.rows), denseColumns(right, from, to)];
        const rows = await survey(scope, partOfMatrix(left, [from, left.rows]), probe);
        verifyProduct(
          backend,
          rows,
          await survey(scope, columns, rows.products),
          await survey(scope, product, probe),
        );
        cpu.add(-1, Block.of(product), 1, c.view(from, from, strip.rows, strip.cols), 'lower');
        await cpu.finish();
        backend.free(strip);
        scope.free(product);
      }
      backend.free(...operands);
    },
  };
}
