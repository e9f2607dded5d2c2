// Conjugate gradients wholly on the device, in f32. Residuals in f64 on the host refine what they give.

import { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import type { Kernel } from '../../backend/gpu/kernels.js';
import { sparseCgShader, sparseProductShader } from '../../backend/gpu/shaders.generated.js';
import { regionOf } from '../../backend/gpu/storage.js';
import type { Work } from '../../context/work.js';
import type { Block } from '../../matrix/block.js';
import { denseOf, maxAbs } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { vectorOf } from '../../matrix/planes.js';
import { exponentOf } from '../../matrix/powers.js';
import { readBack } from '../../transfer/download.js';
import { expectNear, probeOf } from '../../transfer/probe.js';
import { columnIndices, diagonalPart, type Compressed } from '../compressed.js';
import { multiplyTransposed } from '../product.js';
import { SparseMatrix } from '../sparse-matrix.js';
import type { Iteration } from './iterate.js';
import { conjugateGradients } from './krylov.js';
import { linearOfEntries, Steadied } from './operator.js';
import { inner, shiftedVector } from './vectors.js';

/** As in sparse-cg.wgsl and sparse-product.wgsl. */
const THREADS = 128;
/** As in sparse-cg.wgsl. */
const MAX_GROUPS = 256;
/** Workgroups along one side of a grid; WebGPU allows 65,535. */
const LAYER_GROUPS = 2 ** 15;
/** Iterations for each readback. */
const BATCH = 40;
/** What f32 is asked to take off a residual in one go. */
const REACH = 1e-5;
/** One invocation sums a row, so a longer one would idle the device. */
const LONGEST_ROW = 4096;

/** A few iterations on a tame system, or the product alone. */
function trialOf(iterations: number): Kernel['trial'] {
  return async (backend, _a, _b, c) => {
    const n = 2 * c.rows;
    const a = SparseMatrix.diagonals([-1, -1, 5, -1, -1], [-9, -1, 0, 1, 9], n).entries;
    const b = new Float64Array(n).map((_, i) => (iterations ? 40 : 1) * ((i % 7) - 3));
    let x: RealArray;
    if (backend instanceof GpuBackend) {
      const device = new DeviceSystem(backend, a);
      device.start(b, 0);
      if (iterations) await device.advance(iterations);
      else device.multiply();
      x = await device.solution(iterations ? 0 : 3);
    } else {
      let steps = 0;
      const goesOn = (): Promise<boolean> => Promise.resolve(++steps < iterations);
      x = iterations
        ? await conjugateGradients(b, { a: new Steadied(linearOfEntries(a)), order: n, goesOn })
        : multiplyTransposed(a, b);
    }
    backend.write(denseOf(c.rows, 2, Float32Array.from(x)), c.colRange(0, 2));
  };
}

export const PRODUCT: Kernel<typeof sparseProductShader> = {
  shader: sparseProductShader,
  trial: /* @__PURE__ */ trialOf(0),
};
export const CONJUGATE_GRADIENTS: Kernel<typeof sparseCgShader> = {
  shader: sparseCgShader,
  trial: /* @__PURE__ */ trialOf(3),
};

/** A symmetric matrix on the device, with the vectors of one solve. */
export class DeviceSystem {
  private readonly blocks: Record<'starts' | 'entries' | 'vectors' | 'sums', Block>;
  private iteration = 0;
  private enough = 0;

  constructor(
    private readonly gpu: GpuBackend,
    private readonly a: Compressed,
  ) {
    const [values] = a.planes;
    const entries = new Float32Array(2 * values.length);
    const columns = new Int32Array(entries.buffer);
    for (let at = 0; at < values.length; at++) {
      columns[2 * at] = a.rowIndices[at];
      entries[2 * at + 1] = values[at];
    }
    const stored = (words: Float32Array): Block => {
      const block = gpu.allocate(words.length, 1);
      gpu.write(vectorOf(words), block);
      return block;
    };
    this.blocks = {
      starts: stored(new Float32Array(a.starts.slice().buffer)),
      entries: stored(entries),
      vectors: gpu.allocate(4 * a.cols, 1),
      sums: gpu.allocate(3 * MAX_GROUPS + BATCH, 1),
    };
  }

  /** From x = 0, until the residual is down to `tolerance` times b. Returns b·b. */
  start(b: Float64Array, tolerance: number): number {
    const [vectors, sums] = [new Float32Array(3 * b.length), new Float32Array(MAX_GROUPS)];
    for (const at of [b.length, 2 * b.length]) vectors.set(b, at);
    sums[0] = inner(b, b);
    this.gpu.work.stream.sendNow();
    this.gpu.write(vectorOf(vectors), this.blocks.vectors.rowRange(0, vectors.length));
    this.gpu.write(vectorOf(sums), this.blocks.sums.rowRange(0, MAX_GROUPS));
    [this.iteration, this.enough] = [0, tolerance ** 2 * sums[0]];
    return sums[0];
  }

  /** Gives r·r after each of these iterations, for one readback. */
  async advance(count: number): Promise<RealArray> {
    for (let slot = 0; slot < count; slot++, this.iteration++) {
      this.multiply();
      for (const phase of [0, 1, 2]) this.dispatch(phase, slot);
    }
    return (
      await readBack(this.gpu, this.blocks.sums.view(3 * MAX_GROUPS, 0, BATCH, 1))
    ).data.subarray(0, count);
  }

  /** Enqueues the product with the direction. */
  multiply(): void {
    const { cols, rowIndices } = this.a;
    const [starts, entries, vectors] = Object.values(this.blocks).map(
      (block) => regionOf(block).slab,
    );
    const groups = Math.ceil(cols / THREADS);
    const layers = Math.ceil(groups / LAYER_GROUPS);
    this.gpu.work.stream.dispatch(
      PRODUCT,
      { order: cols },
      { starts, entries, vectors },
      {
        workgroups: [Math.ceil(groups / layers), layers],
        flops: 2 * rowIndices.length,
        entries: 2 * rowIndices.length,
        traffic: 2 * this.gpu.work.entryBytes * (rowIndices.length + cols),
      },
    );
  }

  /** x; or with `which` 3, the last product. */
  async solution(which = 0): Promise<RealArray> {
    return (
      await readBack(this.gpu, this.blocks.vectors.view(which * this.a.cols, 0, this.a.cols, 1))
    ).data;
  }

  /** Tells a faulty driver from a matrix that is too much for f32. */
  async verifyProduct(): Promise<void> {
    const { a } = this;
    const probe = probeOf(a.cols);
    const sizes = multiplyTransposed(
      { ...a, planes: [a.planes[0].map(Math.abs)] },
      probe.map(Math.abs),
    );
    this.start(probe, 0);
    this.multiply();
    const allowance = (j: number): number => (8 + a.starts[j + 1] - a.starts[j]) * sizes[j];
    expectNear(
      this.gpu,
      'product',
      await this.solution(3),
      multiplyTransposed(a, probe),
      allowance,
      true,
    );
  }

  private dispatch(phase: number, slot: number): void {
    const { a, blocks, iteration, enough } = this;
    const [vectors, sums] = [blocks.vectors, blocks.sums].map((block) => regionOf(block).slab);
    this.gpu.work.stream.dispatch(
      CONJUGATE_GRADIENTS,
      { phase, order: a.cols, iteration, slot, enough },
      { vectors, sums },
      {
        workgroups: [Math.min(MAX_GROUPS, Math.ceil(a.cols / THREADS))],
        flops: 4 * a.cols,
        entries: 4 * a.cols,
        traffic: 4 * this.gpu.work.entryBytes * a.cols,
      },
    );
  }
}

/** For the cost model, with as many iterations as a mesh takes. A flop that waits for memory counts as twenty. */
// @sync undefined
export function iterationWork({ cols, rowIndices }: Compressed): Work {
  const iterations = Math.sqrt(cols);
  return {
    flops: 40 * (rowIndices.length + 5 * cols) * iterations,
    entries: 2 * rowIndices.length + 16 * cols,
    readbacks: 6 + iterations / BATCH,
    dispatches: 4 * iterations,
  };
}

/** Brings the iteration as far as the device can. Gives the reason if that is not all the way. */
export async function iterateOnDevice(
  gpu: GpuBackend,
  iteration: Iteration,
  a: Compressed,
  isJacobi: boolean,
): Promise<string | undefined> {
  if (Math.max(2 * a.rowIndices.length, 4 * a.cols) > gpu.engine.bindingEntries)
    return 'the matrix does not fit in a GPU binding';
  if (a.starts.some((end, j) => j > 0 && end - a.starts[j - 1] > LONGEST_ROW))
    return 'a row is too long for the GPU';
  const diagonal = diagonalPart(a);
  if (!diagonal.every((entry) => entry > 0)) return 'the diagonal is not positive';
  // Jacobi's preconditioner is a scaling of both sides. Without it, one factor brings the matrix into range.
  const top = maxAbs(diagonal);
  const weights = diagonal.map((entry) => 1 / Math.sqrt(isJacobi ? entry : top));
  const js = columnIndices(a);
  const device = new DeviceSystem(gpu, {
    ...a,
    planes: [a.planes[0].map((value, at) => value * weights[js[at]] * weights[a.rowIndices[at]])],
  });

  while (!(await iteration.isFinished()) && iteration.remaining > 0) {
    const [before, tolerance] = [iteration.norm, Math.max(REACH, iteration.tolerance)];
    const weighted = shiftedVector(iteration.r, -exponentOf(before)).map(
      (value, i) => value * weights[i],
    );
    const exponent = exponentOf(maxAbs(weighted));
    const first = device.start(shiftedVector(weighted, -exponent), tolerance);
    // In exact arithmetic it would end within the order, so far beyond that f32 has lost its way.
    for (
      let [share, last, left] = [1, NaN, 2 * a.cols + 100];
      share > tolerance && share < 1e6 && share !== last && iteration.remaining > 0 && left > 0;
      left -= BATCH
    ) {
      for (const squares of await device.advance(Math.min(BATCH, iteration.remaining))) {
        if (!(share > tolerance && share !== last)) break;
        [last, share] = [share, Math.sqrt(squares / first)];
        if (Number.isFinite(share)) iteration.record(share);
      }
    }
    const x = Float64Array.from(await device.solution()).map((value, i) => value * weights[i]);
    await iteration.correct(x, exponent + exponentOf(before), true);
    if (iteration.norm < before / 2 || (await iteration.isFinished())) continue;
    await device.verifyProduct();
    return 'refinement stalled with f32 iterations';
  }
  return undefined;
}
