// Complex arithmetic on any real backend, by way of the two planes of each matrix.

import { Block, planarStorage } from '../../matrix/block.js';
import { roundUp, type Dense } from '../../matrix/dense.js';
import type { Dtype } from '../../matrix/dtype.js';
import { solveByHalves } from '../../matrix/halving.js';
import { asRows } from '../../matrix/planes.js';
import type { Triangle, TrsmShape } from '../../matrix/triangle.js';
import { asOneRead, type Audit, type Backend, type Engine } from '../backend.js';
import { cpuLeafSolver, type HostBackend } from '../cpu/cpu-backend.js';
import { HostMatrix } from '../cpu/host-matrix.js';
import { stepOf } from '../cpu/step.js';
import { coreKernels } from '../cpu/wasm/core.generated.js';
import type { WorkQueue } from '../cpu/work-queue.js';
import type { GpuBackend } from '../gpu/gpu-backend.js';
import type { Kernel } from '../gpu/kernels.js';
import {
  complexTrsmShader,
  complexTrsmWorkgroupShader,
  doubleTrsmShader,
  doubleTrsmWorkgroupShader,
} from '../gpu/shaders.generated.js';
import { substitution, type SubstitutionKernel } from '../gpu/substitution.js';
import { trsmTrial } from '../gpu/trsm.js';
import type { Scope } from '../scope.js';

/**
 * C = alpha·A·B + beta·C as real products of planes. There are four, since three would lose small imaginary
 * parts; and two if an operand is real.
 */
export function multiplyPlanes(
  multiply: (alpha: number, a: Block, b: Block, beta: number, c: Block) => void,
  alpha: number,
  a: Block,
  b: Block,
  beta: number,
  c: Block,
): void {
  const [left, right] = [a.planes, b.planes];
  c.planes.forEach((sum, part) => {
    let kept = beta;
    left.forEach((plane, p) => {
      const q = p ^ part;
      if (!right[q]) return;
      const sign = (p ? a.sign : 1) * (q ? b.sign : 1) * (part ? c.sign : p ? -1 : 1);
      multiply(sign * alpha, plane, right[q], kept, sum);
      kept = 1;
    });
    if (kept !== 1) multiply(0, left[0], right[0], kept, sum);
  });
}

/** Its operands may be real too. The two planes of what it allocates lie in one real matrix, one above the other. */
export class ComplexBackend implements Backend {
  readonly isComplex = true;
  readonly dtype: Dtype;
  readonly engine: Engine;
  readonly scope: Scope;
  readonly audit?: Audit;
  /** On the CPU. */
  readonly queue?: WorkQueue;

  constructor(readonly real: Backend) {
    this.dtype = real.dtype;
    this.engine = real.engine;
    this.scope = real.scope;
    this.audit = real.audit;
    this.queue = (real as Partial<HostBackend>).queue;
  }

  allocate(rows: number, cols: number): Block {
    const { scope, real } = this;
    if (this.queue) return Block.of(scope.host(rows, cols, this));
    // Both planes begin on a whole vec4.
    const gap = roundUp(rows, 4);
    const both = real.allocate(gap + rows, cols);
    return Block.of(
      scope.own(
        planarStorage([both.rowRange(0, rows), both.rowRange(gap)], scope.keep(both.storage)),
      ),
    );
  }

  allocatePivots(values: Int32Array): Block {
    return this.real.allocatePivots(values);
  }

  free(...blocks: Block[]): void {
    this.real.free(...blocks);
  }

  write(source: Dense, target: Block): void {
    const { real } = this;
    const [re, im] = target.planes;
    if (!source.isComplex) {
      real.write(source, re);
      return im && real.fill(im, 0);
    }
    const direct = stackedRun(target);
    const landing = direct ?? real.allocate(2 * target.rows, target.cols);
    real.write(asRows(source), landing);
    if (direct) return;
    this.copy(Block.of(planarStorage(landing.splitRows(target.rows))), target);
    real.free(landing);
  }

  read(source: Block, target: Dense): Promise<void> {
    const { real } = this;
    if (!target.isComplex) return real.read(source, target);
    const { apart } = target;
    if (apart && source.sign > 0)
      return asOneRead(source.planes.map((plane, part) => real.read(plane, apart[part])));
    const direct = stackedRun(source);
    const departure = direct ?? real.allocate(2 * source.rows, source.cols);
    if (!direct) this.copy(source, Block.of(planarStorage(departure.splitRows(source.rows))));
    const arrived = real.read(
      departure,
      target instanceof HostMatrix ? target.asRows : asRows(target),
    );
    if (!direct) real.free(departure);
    return arrived;
  }

  flush(): void {
    this.real.flush();
  }

  finish(): Promise<void> {
    return this.real.finish();
  }

  async settle(): Promise<void> {
    await this.real.settle?.();
  }

  catchUp(): Promise<void> {
    return this.real.catchUp();
  }

  copy(source: Block, target: Block, triangle?: Triangle): void {
    const [[re, im], [toRe, toIm]] = [source.planes, target.planes];
    this.real.copy(re, toRe, triangle);
    if (!toIm) return;
    if (!im) this.real.fill(toIm, 0, 0, triangle);
    else if (source.sign === target.sign) this.real.copy(im, toIm, triangle);
    else this.real.add(-1, im, 0, toIm, triangle);
  }

  fill(target: Block, value: number, diagonal = value, triangle?: Triangle): void {
    const [re, im] = target.planes;
    this.real.fill(re, value, diagonal, triangle);
    if (im) this.real.fill(im, 0, 0, triangle);
  }

  /** Both are complex. */
  add(alpha: number, a: Block, beta: number, b: Block, triangle?: Triangle): void {
    const terms = a.planes;
    b.planes.forEach((plane, part) =>
      this.real.add(part ? a.sign * b.sign * alpha : alpha, terms[part], beta, plane, triangle),
    );
  }

  swapRows(a: Block, pivots: Block, reverse?: boolean): void {
    for (const plane of a.planes) this.real.swapRows(plane, pivots, reverse);
  }

  gemm(alpha: number, a: Block, b: Block, beta: number, c: Block, triangle?: Triangle): void {
    multiplyPlanes((...args) => this.real.gemm(...args, triangle), alpha, a, b, beta, c);
  }

  syrk(alpha: number, a: Block, beta: number, c: Block, triangle: Triangle = 'lower'): void {
    this.gemm(alpha, a, a.adjoint, beta, c, triangle);
  }

  trsm(t: Block, b: Block, options: TrsmShape): void {
    const { real, queue } = this;
    if (!t.storage.isComplex) return b.planes.forEach((plane) => real.trsm(t, plane, options));
    const { work } = real as GpuBackend;
    const leaf = queue
      ? cpuLeafSolver(queue, (args, sign) => stepOf(coreKernels(this).trsmWithSign, ...args, sign))
      : substitution(
          work,
          work.engine.tuning.hasCheapBarriers ? SHARED_COMPLEX_TRSM : COMPLEX_TRSM,
        );
    solveByHalves(this, leaf, t, b, options);
  }
}

/** The real block that has the numbers of a complex one in their order on the host, if there is one. */
function stackedRun(block: Block): Block | undefined {
  const [re, im] = block.planes;
  const isWhole =
    !block.isTransposed &&
    block.sign > 0 &&
    re.storage.rows === 2 * re.rows &&
    im.storageRow === re.rows;
  return isWhole
    ? Block.of(re.storage).colRange(re.storageCol, re.storageCol + re.cols)
    : undefined;
}

/** The trial of a complex kernel, in terms of a real one's. It gets two complex squares, and changes the second. */
export function complexTrial(
  trial: (backend: Backend, a: Block, c: Block) => void,
): Kernel['trial'] {
  return (real, a, b, c) => {
    const backend = new ComplexBackend(real);
    const [first, second] = [
      [a, b],
      [c, a],
    ].map((planes) => {
      const block = backend.allocate(a.rows, a.cols);
      backend.copy(Block.of(planarStorage(planes)), block);
      return block;
    });
    trial(backend, first, second);
    second.planes.forEach((plane, part) => real.add(1 + part, plane, part, c));
  };
}

export const COMPLEX_TRSM: SubstitutionKernel = {
  shader: complexTrsmShader,
  double: doubleTrsmShader,
  constants: { PARTS: 2 },
  trial: /* @__PURE__ */ complexTrial(trsmTrial),
};

export const SHARED_COMPLEX_TRSM: SubstitutionKernel = {
  ...COMPLEX_TRSM,
  shader: complexTrsmWorkgroupShader,
  double: doubleTrsmWorkgroupShader,
};
