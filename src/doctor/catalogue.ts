// Every kernel that a device can get. The library itself never imports this list, so that an app
// carries only the shaders of the calls that it makes.

import { COMPLEX_TRSM, SHARED_COMPLEX_TRSM } from '../backend/complex/complex-backend.js';
import { SUBGROUPS } from '../backend/gpu/adapter.js';
import { BY_TERMS, REBUILD, SPLIT } from '../backend/gpu/double-gemm.js';
import { ACCUMULATE, COPY, FILL } from '../backend/gpu/entrywise.js';
import { EXTREMES } from '../backend/gpu/extremes.js';
import { FINGERPRINT } from '../backend/gpu/fingerprint.js';
import { kernelOf, MATRIX_VECTOR, MATRIX_VECTORS } from '../backend/gpu/gemm-kernels.js';
import { constantsIn, shaderIn, subgroupVariant, type Kernel } from '../backend/gpu/kernels.js';
import { INVERT_BLOCKS, PERMUTE } from '../backend/gpu/resident/block-inverse.js';
import { CLIMB } from '../backend/gpu/resident/climb.js';
import { CORRECT } from '../backend/gpu/resident/correct.js';
import { LINE_SURVEY, RESIDUAL, ROUND } from '../backend/gpu/resident/given-matrix.js';
import { MEASURE } from '../backend/gpu/resident/measure.js';
import { NARROW_PRODUCT } from '../backend/gpu/resident/narrow-product.js';
import type { AnyShader, Constants } from '../backend/gpu/shader.js';
import { SHARED_SWAP_ROWS, SWAP_ROWS } from '../backend/gpu/swap-rows.js';
import { DOUBLE_TRSM, SHARED_DOUBLE_TRSM, SHARED_TRSM, TRSM } from '../backend/gpu/trsm.js';
import {
  GEMM_TILES,
  LARGE_TILE,
  NARROW_TILE,
  SMALL_TILE,
  tileFits,
  type GemmTile,
  type GpuTuning,
} from '../backend/gpu/tuning.js';
import { CHAIN, COMPLEX_CHAIN } from '../backend/ops/chain.js';
import { COMBINE } from '../backend/ops/combine.js';
import { COPY_COLUMNS } from '../backend/ops/copy-columns.js';
import { LINE_EXPONENTS } from '../backend/ops/exponents.js';
import { COMPLEX_COLUMN, HESSENBERG_COLUMN } from '../backend/ops/hessenberg-column.js';
import { SURVEY } from '../backend/ops/measure-columns.js';
import { MIXING } from '../backend/ops/mixing.js';
import { REDUCE } from '../backend/ops/reduce.js';
import { RESCALE } from '../backend/ops/rescale.js';
import { SKEW } from '../backend/ops/skew.js';
import { COMPLEX_SWEEPS, SWEEPS } from '../backend/ops/sweeps.js';
import { downKernel, reconstructKernel, upKernel } from '../backend/panels/geqrt2.js';
import { tournamentKernel } from '../backend/panels/getf2.js';
import { multipliersKernel } from '../backend/panels/multipliers.js';
import { choleskyKernel } from '../backend/panels/potf2.js';
import { kernelFor as batchKernel, LONE_ORDER } from '../batch/operation.js';
import { CALL_NAMES, fitsKernels, OBLONG_CALLS, type CallName, type Task } from '../batch/task.js';
import { indices } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import { ARRANGE } from '../plan/kernels/arrange.js';
import { LEAST_LIST } from '../plan/kernels/equilibrate.js';
import { LOG_DET } from '../plan/kernels/log-det.js';
import { MEMBER_FAILURES } from '../plan/kernels/member-failures.js';
import { PROBE_ERROR } from '../plan/kernels/probe-error.js';
import { GPU_RADIX_LIMITS, MODULATE, passKernel } from '../signal/passes.js';
import { CONJUGATE_GRADIENTS, PRODUCT } from '../sparse/iterative/device-cg.js';

/** What the choice of kernels depends on. A `GpuEngine` is one. */
export interface Target {
  readonly device: Pick<GPUDevice, 'limits' | 'features'>;
  readonly tuning: GpuTuning;
}

export interface Entry {
  /** The shader, the precision and the constants. No two entries share it. */
  readonly name: string;
  readonly dtype: Dtype;
  readonly kernel: Kernel;
  /** What is compiled in this precision: `specialize(shader.source, constants)`. */
  readonly shader: AnyShader;
  readonly constants: Constants;
}

export interface Breadth {
  /** The GEMM tiles that only `tune` can pick. The default is true. */
  readonly candidates?: boolean;
  /**
   * A batch has a kernel for each shape of small members: hundreds on hardware. By default each call has
   * one for each place where it can keep a member: registers, workgroup memory, and a buffer.
   */
  readonly everyShape?: boolean;
}

export function catalogue(target: Target, breadth: Breadth = {}): Entry[] {
  const { candidates = true, everyShape = false } = breadth;
  const { hasCheapBarriers } = target.tuning;
  const inBoth = [
    ...[COPY, FILL, ACCUMULATE, FINGERPRINT, EXTREMES, SURVEY, COPY_COLUMNS],
    hasCheapBarriers ? SHARED_SWAP_ROWS : SWAP_ROWS,
    hasCheapBarriers ? SHARED_COMPLEX_TRSM : COMPLEX_TRSM,
    ...[CHAIN, COMPLEX_CHAIN, HESSENBERG_COLUMN, COMPLEX_COLUMN],
    ...[COMBINE.usual, REDUCE.usual],
  ];
  const kernels: Record<Dtype, Kernel[]> = {
    f32: [
      ...inBoth,
      ...products(target, 'f32', candidates),
      hasCheapBarriers ? SHARED_TRSM : TRSM,
      ...panels(target),
      ...[LINE_SURVEY, ROUND, RESIDUAL, CORRECT, INVERT_BLOCKS, PERMUTE, NARROW_PRODUCT, CLIMB],
      MEASURE,
      ...[SKEW, MATRIX_VECTOR, MIXING, SWEEPS, COMPLEX_SWEEPS],
      ...[LINE_EXPONENTS, LEAST_LIST, RESCALE, PROBE_ERROR, LOG_DET, MEMBER_FAILURES, ARRANGE],
      ...[PRODUCT, CONJUGATE_GRADIENTS],
      ...[MODULATE, ...radices().map(passKernel)],
      ...CALL_NAMES.flatMap((name) => batches(name, target, everyShape)),
    ],
    f64: [
      ...inBoth,
      ...[SPLIT, REBUILD, BY_TERMS, ...products(target, 'f64', candidates)],
      hasCheapBarriers ? SHARED_DOUBLE_TRSM : DOUBLE_TRSM,
      ...[COMBINE.doubleComplex, REDUCE.doubleComplex],
    ],
  };
  const hasSubgroups = hasCheapBarriers && target.device.features.has(SUBGROUPS);
  return (['f32', 'f64'] as const).flatMap((dtype) =>
    [...new Set(kernels[dtype])].flatMap((kernel) => {
      const plain = entryOf(kernel, dtype);
      const variant = hasSubgroups && subgroupVariant(kernel, plain.shader);
      return variant ? [plain, entryOf(variant, dtype)] : [plain];
    }),
  );
}

function entryOf(kernel: Kernel, dtype: Dtype): Entry {
  const shader = shaderIn(dtype, kernel);
  const settings = Object.entries(kernel.constants ?? {}).map((pair) => pair.join('='));
  return {
    name: [shader.label, dtype, ...settings].join(' '),
    dtype,
    kernel,
    shader,
    constants: constantsIn(dtype, kernel),
  };
}

/** The very kernels that calls get, so that one trial serves both. Their spares are entries too. */
function products(target: Target, dtype: Dtype, candidates: boolean): Kernel[] {
  const tiled = (tile: GemmTile): Kernel => kernelOf(tile, dtype, true);
  const tiles = [target.tuning.tile, ...(candidates ? GEMM_TILES : [])].filter((tile) =>
    tileFits(tile, target),
  );
  const hasLarge = tiles.map(tiled).includes(tiled(LARGE_TILE));
  return tiles.flatMap((tile) => {
    const kernel = tiled(tile);
    if (tile.family === 'workgroup')
      return [
        kernel,
        kernel.spare!,
        tiled(SMALL_TILE),
        ...(dtype === 'f32' ? [MATRIX_VECTORS] : []),
      ];
    // This family's spare is the large tile.
    return [
      kernel,
      ...(hasLarge ? [] : [kernel.spare!]),
      ...(dtype === 'f32' ? [tiled(NARROW_TILE)] : []),
    ];
  });
}

function panels(target: Target): Kernel[] {
  const makers = [
    choleskyKernel,
    tournamentKernel,
    upKernel,
    downKernel,
    multipliersKernel,
    reconstructKernel,
  ];
  return [false, true].flatMap((isComplex) =>
    makers.map((kernel) => kernel(target, { isComplex })),
  );
}

function radices(): number[] {
  const [most, largestPrime] = GPU_RADIX_LIMITS;
  const isPrime = (n: number): boolean => indices(n).every((k) => k < 2 || n % k !== 0);
  return indices(largestPrime + 1).filter((n) => n > 1 && (n <= most || isPrime(n)));
}

/** The order of the members that stand for all small ones. */
const SAMPLE_ORDER = 4;

function batches(name: CallName, { tuning }: Target, everyShape: boolean): Kernel[] {
  const loneOrder = LONE_ORDER[tuning.hasCheapBarriers ? 'hardware' : 'software'];
  const kernels: Kernel[] = [];
  for (let order = 1; fitsKernels(tasksOf(name, [order])[0]); order++) {
    const isLone = order <= loneOrder;
    if (isLone && !everyShape && order !== SAMPLE_ORDER) continue;
    const sides = !everyShape ? [order] : isLone ? indices(order).map((k) => k + 1) : [1, order];
    for (const task of tasksOf(name, sides))
      if (Math.max(task.rows, task.cols, task.depth) === order)
        kernels.push(batchKernel(task, tuning.hasCheapBarriers));
  }
  if (everyShape) return kernels;
  const placeOf = ({ shader, constants }: Kernel): string =>
    [shader.label, constants?.SHARED].join();
  return kernels.filter((kernel, k) => k === 0 || placeOf(kernel) !== placeOf(kernels[k - 1]));
}

/** All that the call takes of the shapes with these sides. */
function tasksOf(name: CallName, sides: number[]): Task[] {
  const takesOblongs = OBLONG_CALLS.includes(name);
  const depths = ['matmul', 'solve'].includes(name) ? sides : [0];
  return sides.flatMap((rows) =>
    (takesOblongs ? sides : [rows]).flatMap((cols) =>
      depths.map((depth): Task => ({ name, rows, cols, depth, byRows: [], given: 'f32' })),
    ),
  );
}
