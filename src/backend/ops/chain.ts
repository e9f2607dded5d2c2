// Chains of 2×2 transformations, which the updates of all factorizations are made of.
import { Block } from '../../matrix/block.js';
import { columnRanges, indices, ranges } from '../../matrix/dense.js';
import { doubleLike, type Format, type RealArray } from '../../matrix/dtype.js';
import { tabulated } from '../../matrix/planes.js';
import { imaginaryPart, realPart, type Scalar } from '../../matrix/scalar.js';
import { complexTrial } from '../complex/complex-backend.js';
import type { CpuBackend } from '../cpu/cpu-backend.js';
import { stepOf } from '../cpu/step.js';
import { STEP_ENTRIES } from '../cpu/tiling.js';
import { chainKernels } from '../cpu/wasm/chain.generated.js';
import type { GpuBackend } from '../gpu/gpu-backend.js';
import type { Kernel } from '../gpu/kernels.js';
import { chainShader, complexChainShader, doubleChainShader } from '../gpu/shaders.generated.js';
import { columnParts, planeGap, regionOf, rowParts } from '../gpu/storage.js';
import { locatedAll, operation } from './operation.js';

/** What the shader's `links` holds. */
const LINKS_PER_STEP = 128;
const MAX_ROWS = 2 ** 21;
/** Strided rows go in groups small enough for their cache lines to last from link to link. */
const STRIDED_ROWS = 8;

/** (entry, carry) becomes (x·entry + y·carry, z·entry + w·carry). */
export type Link = readonly [x: Scalar, y: Scalar, z: Scalar, w: Scalar];

export const CHAIN: Kernel<typeof chainShader> = {
  shader: chainShader,
  double: doubleChainShader,
  trial: (backend, a, _, c) =>
    applyChain(
      backend,
      c.colRange(0, 9),
      a.colRange(0, 1),
      indices(9).map((j) => [j, 1, 2, -1]),
      { lower: true },
    ),
};

export const COMPLEX_CHAIN: Kernel<typeof complexChainShader> = {
  shader: complexChainShader,
  double: doubleChainShader,
  constants: { PARTS: 2 },
  trial: /* @__PURE__ */ complexTrial((backend, a, c) =>
    applyChain(
      backend,
      c.colRange(0, 4).conjugate,
      a.colRange(0, 1),
      indices(4).map((j) => [{ re: j, im: 1 }, 1, { re: 2, im: -j }, -1]),
      { lower: true },
    ),
  ),
};

export interface ChainOptions {
  /** From the last column to the first. */
  backwards?: boolean;
  /** Leave alone the entries above the diagonal. */
  lower?: boolean;
}

/**
 * Applies links[j] to column j of `a` and `carry`, a column with a storage of its own, for each j
 * in turn.
 */
export const applyChain = /* @__PURE__ */ operation({ cpu: chainOnCpu, gpu: chainOnGpu });

/** The links of these columns end to end, in the order in which they apply. */
function listed(
  links: readonly Link[],
  from: number,
  to: number,
  backwards: boolean | undefined,
  format: Format,
): RealArray {
  return tabulated(4, to - from, doubleLike(format), (i, k, part) =>
    (part ? imaginaryPart : realPart)(links[backwards ? to - 1 - k : from + k][i]),
  ).data;
}

function chainOnCpu(
  cpu: CpuBackend,
  a: Block,
  carry: Block,
  links: readonly Link[],
  { backwards, lower }: ChainOptions = {},
): void {
  if (a.isEmpty) return;
  const list = Block.of(cpu.scope.host(4, a.cols, a.storage));
  const [height, way] = [a.isTransposed ? STRIDED_ROWS : a.rows, backwards ? -1 : 1];
  const kernel = chainKernels(a.storage).applyChain;
  list.storage.data.set(listed(links, 0, a.cols, backwards, a.storage));
  const tiles = ranges(a.rows, height).map(([top, bottom]) =>
    columnRanges({ rows: height, cols: a.cols }, STEP_ENTRIES).map(([done, end]) => {
      const first = backwards ? a.cols - 1 - done : done;
      const [[address, down, across], [carried], [from]] = locatedAll(
        a.view(top, first),
        carry.rowRange(top),
        list.colRange(done),
      );
      const [firstRow, rowStep] = lower ? [first - top, way] : [0, 0];
      return stepOf(
        kernel,
        bottom - top,
        end - done,
        address,
        down,
        way * across,
        carried,
        firstRow,
        rowStep,
        from,
        a.sign,
      );
    }),
  );
  cpu.queue.spread(tiles);
  cpu.free(list);
}

function chainOnGpu(
  { work }: GpuBackend,
  entries: Block,
  carry: Block,
  links: readonly Link[],
  { backwards, lower }: ChainOptions = {},
): void {
  const { storage, sign, planes } = entries;
  const [a] = planes;
  const parts = a.isEmpty ? [] : columnParts(LINKS_PER_STEP / planes.length, a);
  const way = backwards ? -1 : 1;
  for (const [from, to] of backwards ? parts.reverse() : parts) {
    const first = backwards ? to - 1 : from;
    const values = listed(links, from, to, backwards, storage);
    for (const [top, bottom] of rowParts(MAX_ROWS, a).filter(([, end]) => !lower || end > from)) {
      const [{ slab, offset, down, across }, carried] = [
        a.view(top, first),
        carry.planes[0].rowRange(top),
      ].map(regionOf);
      const [[firstRow, rowStep], rows] = [lower ? [first - top, way] : [0, 0], bottom - top];
      work.stream.dispatch(
        storage.isComplex ? COMPLEX_CHAIN : (CHAIN as typeof COMPLEX_CHAIN),
        {
          rows,
          count: to - from,
          offset,
          down,
          step: way * across,
          carryOffset: carried.offset,
          firstRow,
          rowStep,
          apart: planeGap(entries),
          carryApart: planeGap(carry),
          factor: sign,
          links: values,
        },
        { entries: slab, carried: carried.slab },
        {
          workgroups: [Math.ceil(rows / 64)],
          flops: 6 * planes.length ** 2 * rows * (to - from),
          traffic: 2 * work.entryBytes * planes.length * rows * (to - from + 1),
        },
      );
    }
  }
}
