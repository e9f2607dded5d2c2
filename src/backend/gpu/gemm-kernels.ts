// Which kernel a product gets.
import type { Block } from '../../matrix/block.js';
import type { Dtype } from '../../matrix/dtype.js';
import type { Backend } from '../backend.js';
import type { Kernel } from './kernels.js';
import {
  gemmDirectShader,
  gemmRegisterShader,
  gemmWorkgroupShader,
  narrowProductShader,
} from './shaders.generated.js';
import type { SharedGpu } from './shared.js';
import { THREADS } from './teams.js';
import { LARGE_TILE, tileFor, type GemmTile } from './tuning.js';

export interface GemmKernel extends Kernel<typeof gemmRegisterShader> {
  /** The rows and columns of the result that one workgroup covers, if each row has one invocation. */
  readonly extent: readonly [number, number];
  /** Whether `gemm` can run it. On trial, it then gets every product. */
  readonly servesGemm?: boolean;
}

/** The terms that pass through workgroup memory at once. llama.cpp's sweep chose this too. */
export const STAGED_TERMS = 8;
/** A shorter sum would leave most of a team idle. */
const MIN_TEAM_TERMS = 32;

const known = new Map<string, GemmKernel>();
/** Saves each product the making of a key. */
const byTile = {
  f32: new WeakMap<GemmTile, GemmKernel>(),
  f64: new WeakMap<GemmTile, GemmKernel>(),
};

export function kernelOf(tile: GemmTile, dtype: Dtype, takesSpare: boolean): GemmKernel {
  const { family, threads, outputs } = tile;
  const key = [family, threads, outputs, dtype, takesSpare].join();
  if (!known.has(key)) {
    const [isRegister, isDouble] = [family === 'register', dtype === 'f64'];
    const [rowQuads, colQuads] = [outputs[0] / 4, outputs[1] / 4];
    const depth = Math.max(STAGED_TERMS, threads[1] / rowQuads);
    known.set(key, {
      shader: isRegister ? gemmRegisterShader : gemmWorkgroupShader,
      constants: {
        THREADS_X: threads[0],
        THREADS_Y: threads[1],
        ROW_QUADS: rowQuads,
        COL_QUADS: colQuads,
        ON_RESIDUES: +isDouble,
        ...(isRegister
          ? {
              ...(!isDouble && { CHUNKS: 1 }),
              ...(rowQuads < 4 && { SQUARES: rowQuads * colQuads }),
            }
          : { DEPTH: depth, SHARES: (depth * rowQuads) / threads[1] }),
      },
      extent: [threads[0] * outputs[0], threads[1] * outputs[1]],
      servesGemm: true,
      trial: isDouble ? trialInDouble : isRegister ? trialInSingle : trialInPlace,
      spare: takesSpare ? spareFor(family, dtype) : undefined,
    });
  }
  return known.get(key)!;
}

/** Another shader, which takes all operands that one of this family does. */
function spareFor(family: GemmTile['family'], dtype: Dtype): GemmKernel {
  const large = kernelOf(LARGE_TILE, dtype, false);
  if (family === 'register') return large;
  if (!known.has(dtype)) known.set(dtype, { ...large, shader: gemmDirectShader });
  return known.get(dtype)!;
}

function trialInSingle(backend: Backend, a: Block, b: Block, c: Block): void {
  const ragged = c.view(0, 0, c.rows - 1, c.cols - 3);
  backend.gemm(2, a.view(0, 0, ragged.rows, 36), b.view(0, 0, 36, ragged.cols), -1, ragged);
}

/** Also transposed operands at odd places in the result's own buffer, with a ragged sum. */
function trialInPlace(backend: Backend, a: Block, b: Block, c: Block): void {
  trialInSingle(backend, a, b, c);
  backend.gemm(
    1,
    c.view(1, 70, 9, 66).transposed,
    c.view(21, 80, 65, 9).transposed,
    1,
    c.view(3, 1, 66, 65),
  );
}

/** Also a sum that is reduced on the way, and one whose terms the residues cannot hold. */
function trialInDouble(backend: Backend, a: Block, b: Block, c: Block): void {
  trialInSingle(backend, a, b, c);
  const long = backend.allocate(8, 2 * a.cols);
  long.splitCols(a.cols).forEach((half, k) => backend.copy((k ? a : b).rowRange(0, 8), half));
  backend.gemm(0.1, long, long.transposed, 1, c.view(0, 0, 8, 8));
  backend.add(2 ** -80, a.colRange(0, 4), 0, b.colRange(0, 4));
  backend.add(2 ** 80, b.view(0, 4, 4, 8), 0, a.view(0, 0, 4, 8));
  backend.gemm(1, b.view(0, 0, 8, 8), a.view(0, 0, 8, 8), 1, c.view(0, 8, 8, 8));
}

function narrowKernelFor(vectors: number): GemmKernel {
  return {
    shader: narrowProductShader,
    constants: { VECTORS: vectors, IS_GATED: 0 },
    extent: [THREADS, vectors],
    servesGemm: true,
    trial(backend, a, b, c) {
      const cols = Math.min(vectors, 3);
      backend.gemm(2, a.view(1, 1, 131, 133), b.view(3, 1, 133, cols), -1, c.view(1, 2, 131, cols));
      backend.gemm(1, c.view(1, 8, cols, 127), a.view(2, 3, 127, 9), 0, c.view(132, 20, cols, 9));
    },
  };
}

export const MATRIX_VECTOR = /* @__PURE__ */ narrowKernelFor(1);
export const MATRIX_VECTORS = /* @__PURE__ */ narrowKernelFor(4);

export function isNarrow({ shader }: GemmKernel): boolean {
  return shader === narrowProductShader;
}

/** Whether it takes any operands as they lie. */
export function readsInPlace({ shader }: GemmKernel): boolean {
  return shader !== gemmRegisterShader;
}

/** Whether hardware gives a product of this shape to a narrow kernel. */
export function suitsTeams(rows: number, cols: number, terms: number): boolean {
  return Math.min(rows, cols) <= MATRIX_VECTORS.extent[1] && terms >= MIN_TEAM_TERMS;
}

/** The kernel for a result of this shape whose sums have so many terms, and of which all entries are wanted. */
export function gemmKernel(gpu: SharedGpu, rows: number, cols: number, terms: number): GemmKernel {
  if (gpu.tuning.tile.family === 'register' || !suitsTeams(rows, cols, terms) || isOnTrial(gpu))
    return tileKernel(gpu, rows, cols);
  return Math.min(rows, cols) === 1 ? MATRIX_VECTOR : MATRIX_VECTORS;
}

function isOnTrial({ onTrial }: SharedGpu): boolean {
  return !!(onTrial as GemmKernel | undefined)?.servesGemm;
}

/** The kernel for so many results of this shape in one dispatch, or for a triangle of one. */
export function tileKernel(gpu: SharedGpu, rows: number, cols: number, planes = 1): GemmKernel {
  const { onTrial, tuning, takesSpares, dtype } = gpu;
  if (isOnTrial(gpu)) return onTrial as GemmKernel;
  if (!takesSpares) return kernelOf(tuning.tile, dtype, false);
  const tile = tileFor(tuning, rows, cols, planes);
  if (!byTile[dtype].has(tile)) byTile[dtype].set(tile, kernelOf(tile, dtype, true));
  return byTile[dtype].get(tile)!;
}

/** How many workgroups cover a result, down and across. */
export function gridOf(kernel: Kernel, rows: number, cols: number): [number, number] {
  const [height, width] = (kernel as GemmKernel).extent;
  return [Math.ceil(rows / height), Math.ceil(cols / width)];
}
