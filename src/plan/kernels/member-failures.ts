// Turns the statuses of a batch's members into one word of the ledger.

import type { Kernel } from '../../backend/gpu/kernels.js';
import { memberFailuresShader } from '../../backend/gpu/shaders.generated.js';
import { columnParts, regionOf } from '../../backend/gpu/storage.js';
import { hostEntries, noteFailure } from '../../backend/ops/host-entries.js';
import { operation } from '../../backend/ops/operation.js';
import { faultIn, FAULTS, MOST_ENTRIES } from '../../backend/ops/rescale.js';
import { flagsOf } from '../../batch/operation.js';
import { FLAGS } from '../../batch/task.js';
import type { Block } from '../../matrix/block.js';
import { denseOf } from '../../matrix/dense.js';
import { MAX_INVOCATIONS } from '../../signal/passes.js';
import { readBack } from '../../transfer/download.js';

/**
 * The word is one of `rescale`, for a matrix with a column for each member. That has a row for each of these causes, and
 * then the member's entries of A and B. Asymmetry is the one failure that asks for no second try.
 */
const CAUSES = ['skipped', 'asymmetric', 'other'] as const;

export interface MemberFailure {
  readonly member: number;
  /** Or the first entry that is not finite, counted through A and then B. */
  readonly cause: (typeof CAUSES)[number] | { at: number; value: number };
}

export interface Members {
  /** Each has a column for each member. A call with no B has one of no rows. */
  readonly a: Block;
  readonly b: Block;
  /** One row. It is cleared, since each run of a plan has the same stamp. */
  readonly statuses: Block;
  readonly stamp: number;
}

export function mostMembers(a: Block, b: Block): number {
  return Math.floor(MOST_ENTRIES / (CAUSES.length + a.rows + b.rows));
}

export function memberFailureIn(word: number, a: Block, b: Block): MemberFailure {
  const { row, col, value } = faultIn(word, CAUSES.length + a.rows + b.rows);
  return {
    member: col,
    cause: value === undefined ? CAUSES[row] : { at: row - CAUSES.length, value },
  };
}

export const MEMBER_FAILURES: Kernel<typeof memberFailuresShader> = {
  shader: memberFailuresShader,
  async trial(backend, a, b, c) {
    const [stamp, statuses, ledger] = [8, backend.allocate(1, 70), backend.allocate(5, 1)];
    const members = { a: a.view(1, 0, 4, 70), b: b.view(2, 1, 2, 70), statuses, stamp };
    backend.fill(ledger, 0);
    backend.fill(members.b.view(1, 67, 1, 1), -Infinity);
    [1, 3, 3].forEach((flags, k) => {
      backend.fill(statuses, stamp + FLAGS.retry);
      backend.fill(statuses.colRange(65 + k), stamp + flags);
      reportMembers(backend, members, ledger.rowRange(2 + k, 3 + k));
    });
    const { buffer, byteOffset } = (await readBack(backend, ledger)).data;
    const places = Float32Array.from(new Int32Array(buffer, byteOffset, 5).subarray(2));
    backend.write(denseOf(3, 1, places), c.view(0, 0, 3, 1));
    backend.copy(statuses, c.view(4, 0, 1, 70));
  },
};

export const reportMembers = /* @__PURE__ */ operation({
  cpu({ queue }, { a, b, statuses, stamp }: Members, report: Block): void {
    queue.join(() => {
      const { values, offset, across } = hostEntries(statuses);
      for (let member = 0; member < statuses.cols; member++) {
        const flags = flagsOf(values[offset + member * across], stamp);
        values[offset + member * across] = 0;
        if (!(flags & FLAGS.failed)) continue;
        const entries = [a, b].flatMap((operand) => entriesOf(operand.colRange(member)));
        const at = entries.findIndex((entry) => !Number.isFinite(entry));
        const cause = CAUSES.indexOf(flags === FLAGS.failed ? 'asymmetric' : 'other');
        const row = at < 0 ? cause : CAUSES.length + at;
        const kind = FAULTS.findIndex((fault) => Object.is(fault, entries[at]));
        const place = member * (CAUSES.length + entries.length) + row;
        noteFailure(report, ~(4 * place + kind) >>> 0);
      }
    });
  },

  gpu({ work }, { a, b, statuses, stamp }: Members, report: Block): void {
    const [blocks, word] = [[a, b, statuses], regionOf(report)];
    for (const [firstMember, end] of columnParts(MAX_INVOCATIONS, ...blocks)) {
      const regions = blocks.map((block) => regionOf(block.colRange(firstMember)));
      const count = end - firstMember;
      work.stream.dispatch(
        MEMBER_FAILURES,
        {
          count,
          firstMember,
          stamp,
          report: word.offset,
          firsts: regions.map(({ offset }) => offset),
          strides: regions.map(({ across }) => across),
          sizes: [a.rows, b.rows],
        },
        { a: regions[0].slab, b: regions[1].slab, statuses: regions[2].slab, ledger: word.slab },
        { workgroups: [Math.ceil(count / 64)], entries: count },
      );
    }
  },
});

/** Of the first column. */
function entriesOf(block: Block): number[] {
  const { values, offset } = hostEntries(block);
  return Array.from(values.subarray(offset, offset + block.rows));
}
