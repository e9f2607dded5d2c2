import type { Block } from '../../matrix/block.js';
import { diagonalsOf, seenFrom } from '../../matrix/triangle.js';
import type { CpuBackend } from '../cpu/cpu-backend.js';
import { stepOf } from '../cpu/step.js';
import { passTiles } from '../cpu/tiling.js';
import { measureKernels } from '../cpu/wasm/measure.generated.js';
import { warmed } from '../gpu/common-kernels.js';
import type { GpuBackend } from '../gpu/gpu-backend.js';
import type { Kernel } from '../gpu/kernels.js';
import { doubleSurveyShader, surveyShader } from '../gpu/shaders.generated.js';
import { columnParts, MAX_GRID, regionOf } from '../gpu/storage.js';
import { locatedAll, operation } from './operation.js';

export const SURVEY: Kernel<typeof surveyShader> = /* @__PURE__ */ warmed({
  shader: surveyShader,
  double: doubleSurveyShader,
  trial: (backend, a, _, c) => measureColumns(backend, a, c.rowRange(0, 2), 'upper'),
});

/**
 * Column j of the 2×n `result` gets the largest magnitude and the 1-norm of column j of the source. Not
 * for transposed views.
 */
export const measureColumns = /* @__PURE__ */ operation({ cpu: measureOnCpu, gpu: measureOnGpu });

function measureOnCpu(cpu: CpuBackend, source: Block, result: Block, triangle?: 'upper'): void {
  const kernel = measureKernels(cpu.dtype).measureColumns;
  passTiles(cpu.queue, source.rows * source.cols, source.cols, (from, to) => {
    const [[address, , stride], [target, , step]] = locatedAll(
      source.colRange(from),
      result.colRange(from),
    );
    const { hi } = seenFrom(diagonalsOf(triangle), 0, from);
    return [stepOf(kernel, source.rows, to - from, address, stride, hi, target, step)];
  });
}

function measureOnGpu(
  { work }: GpuBackend,
  source: Block,
  result: Block,
  triangle?: 'upper',
): void {
  for (const [from, to] of columnParts(MAX_GRID, source, result)) {
    const [input, output] = [source, result].map((block) => regionOf(block.colRange(from, to)));
    work.stream.dispatch(
      SURVEY,
      {
        rows: source.rows,
        hi: seenFrom(diagonalsOf(triangle), 0, from).hi,
        offset: input.offset,
        stride: input.across,
        resultOffset: output.offset,
        resultStride: output.across,
      },
      { source: input.slab, result: output.slab },
      {
        workgroups: [to - from],
        entries: source.rows * (to - from),
        traffic: work.entryBytes * source.rows * (to - from),
      },
    );
  }
}
