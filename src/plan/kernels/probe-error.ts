// The judgement on factors that were given a system whose solution is known.

import { warmed } from '../../backend/gpu/common-kernels.js';
import type { Kernel } from '../../backend/gpu/kernels.js';
import { probeErrorShader } from '../../backend/gpu/shaders.generated.js';
import { columnParts, regionOf } from '../../backend/gpu/storage.js';
import { hostEntries, noteFailure, ONE } from '../../backend/ops/host-entries.js';
import { operation } from '../../backend/ops/operation.js';
import type { Block } from '../../matrix/block.js';
import { noteError } from '../ledger.js';

/** No error counts for more, nor does a NaN. */
const LARGEST_ERROR = 2 ** 32;

export interface Judgement {
  /** Turns the norm of the errors into the relative error that the ledger keeps. */
  weight: number;
  /** A larger norm is a failure. */
  limit: number;
  /** The words of the ledger that have the routine's own failure, and that get this one. */
  ofRoutine: Block;
  report: Block;
}

export const PROBE_ERROR: Kernel<typeof probeErrorShader> = /* @__PURE__ */ warmed({
  shader: probeErrorShader,
  trial(backend, a, _, c) {
    const ledger = backend.allocate(5, 1);
    const [ofRoutine, ...reports] = [2, 3, 4].map((at) => ledger.rowRange(at, at + 1));
    backend.fill(ledger, 0);
    reports.forEach((report, k) =>
      judgeErrors(backend, a.view(1, k, 133, 4), { weight: 1, limit: 99 * k, ofRoutine, report }),
    );
    backend.copy(ledger, c.view(0, 0, 5, 1));
  },
});

/** Takes the Frobenius norm of a few real columns. Those in different buffers are judged apart. */
export const judgeErrors = /* @__PURE__ */ operation({
  cpu({ queue }, errors: Block, { weight, limit, ofRoutine, report }: Judgement): void {
    queue.join(() => {
      const [{ values, offset, across }, routine] = [errors, ofRoutine].map(hostEntries);
      let sum = 0;
      for (let j = 0; j < errors.cols; j++)
        for (let i = 0; i < errors.rows; i++) {
          const size = Math.abs(values[offset + i + j * across]);
          sum += (size < LARGEST_ERROR ? size : LARGEST_ERROR) ** 2;
        }
      noteError(report, Math.sqrt(sum) * weight);
      if (Math.sqrt(sum) > limit || routine.words[routine.offset]) noteFailure(report, ONE);
    });
  },

  gpu({ work }, errors: Block, { weight, limit, ...words }: Judgement): void {
    const [ofRoutine, report] = [words.ofRoutine, words.report].map(regionOf);
    for (const [from, to] of columnParts(errors.cols, errors)) {
      const [{ rows }, cols] = [errors, to - from];
      const { slab, offset, across: stride } = regionOf(errors.colRange(from));
      const places = { ofRoutine: ofRoutine.offset, report: report.offset };
      work.stream.dispatch(
        PROBE_ERROR,
        { rows, cols, offset, stride, weight, limit, ...places },
        { errors: slab, ledger: report.slab },
        { workgroups: [1], entries: rows * cols, traffic: 4 * rows * cols },
      );
    }
  },
});
