import type { Block } from '../../matrix/block.js';
import { seenFrom, type Diagonals } from '../../matrix/triangle.js';
import type { Kernel } from './kernels.js';
import { surveyShader } from './shaders.generated.js';
import { columnParts, regionOf } from './storage.js';
import type { Workspace } from './workspace.js';

const MAX_WORKGROUPS = 65535;

const SURVEY: Kernel<typeof surveyShader> = {
  shader: surveyShader,
  trial: (backend, a, _, c) => backend.survey(a, c.rowRange(0, 2), 'upper'),
};

/** Column j of `result` gets the largest magnitude and the 1-norm of column j of `source`. */
export function surveyColumns(
  work: Workspace,
  source: Block,
  result: Block,
  wanted: Diagonals,
): void {
  for (const [from, to] of columnParts(MAX_WORKGROUPS, source, result)) {
    const [input, output] = [source, result].map((block) => regionOf(block.colRange(from, to)));
    work.stream.dispatch(
      SURVEY,
      {
        rows: source.rows,
        hi: seenFrom(wanted, 0, from).hi,
        offset: input.offset,
        stride: input.across,
        resultOffset: output.offset,
        resultStride: output.across,
      },
      { source: input.slab, result: output.slab },
      { workgroups: [to - from], entries: source.rows * (to - from) },
    );
  }
}
