// A scaled matrix and its approximate inverse on the device, as the host's refinement and bounds use them. Each
// method is one readback.

import type { GpuEngine } from '../../backend/gpu/gpu-engine.js';
import { SOLVER_ROOM, type BlockInverse } from '../../backend/gpu/resident/block-inverse.js';
import { correct } from '../../backend/gpu/resident/correct.js';
import {
  residualVectors,
  type GivenMatrix,
  type ResidualVectors,
} from '../../backend/gpu/resident/given-matrix.js';
import { expectUsual, NeedsHost } from '../../backend/gpu/resident/needs-host.js';
import { Sheet } from '../../backend/gpu/resident/sheet.js';
import type { Job } from '../../context/job.js';
import type { Weights } from '../../factor/norm-estimate.js';
import type { Resource } from '../../matrix/block.js';
import { columnMaxima } from '../../matrix/arithmetic.js';
import { maxAbs, type Dense } from '../../matrix/dense.js';
import type { Format } from '../../matrix/dtype.js';
import { columnScaling, negated } from '../../matrix/powers.js';
import { rescaled } from '../../transfer/convert.js';
import type { Inverse, Presolved } from '../factoring/inverse.js';
import { residualRoundings, type Residual } from '../system/residual.js';
import type { SystemMatrix } from '../system/scaled-system.js';
import type { ResidualCheck } from './check.js';
import { enqueueEstimate, ESTIMATE_ROOM } from './estimate.js';

/** With more right-hand sides, the host's GEMM forms residuals faster than a device's software arithmetic does. */
export const MAX_RESIDENT_COLUMNS = 16;
/** On a sheet, for each column: b, y and r in f64, and the sizes and r in f32. */
export const RESIDUAL_ROOM = 8;
const MAX_STEPS = 20;
/** The first solve leaves a backward error of about 2⁻¹⁸ or less, whatever the condition. */
const REMAINING_BITS = 53 - 18 + 3;

/** The steps that gain so many bits, if each multiplies the error by `contraction`. */
export function stepsToGain(bits: number, contraction: number): number {
  const gain = -Math.log2(Math.min(0.5, Math.max(contraction, 2 ** -22)));
  return Math.min(MAX_STEPS, Math.ceil(bits / gain));
}

/** Once the sheet is read. */
export function residualIn(sheet: Sheet, { r, sizes }: ResidualVectors): Residual {
  return { r: sheet.valuesOf(r), size: sheet.valuesOf(sizes) };
}

function onHostAlone(): never {
  throw new NeedsHost('the solve needs more than plain residuals');
}

export class DeviceResiduals implements SystemMatrix {
  readonly format: Format = { dtype: 'f64', isComplex: false };
  readonly resources: Resource[];
  readonly factoringCost: number;
  /** The device's sums have more digits than the host's, so this holds with room to spare. */
  readonly roundings: number;
  readonly attempts = onHostAlone;
  readonly doubledResidual = onHostAlone;
  readonly adjoint = onHostAlone;
  readonly scaledBy = onHostAlone;

  constructor(
    readonly engine: GpuEngine,
    readonly given: GivenMatrix,
    readonly check: ResidualCheck,
  ) {
    this.resources = given.resources;
    this.factoringCost = given.rows ** 3;
    this.roundings = residualRoundings(given.cols);
  }

  async residual(job: Job, b: Dense, y: Dense): Promise<Residual> {
    const sheet = new Sheet(job.on(this.engine), Math.max(b.rows, y.rows), RESIDUAL_ROOM * b.cols);
    const vectors = residualVectors(sheet, b.rows, b.cols);
    this.given.subtractProduct(sheet, sheet.written(b), sheet.written(y), vectors);
    await sheet.read();
    const residual = residualIn(sheet, vectors);
    this.check.verify(b, y, residual);
    return residual;
  }

  async bareResidual(job: Job, b: Dense, y: Dense): Promise<Dense> {
    return (await this.residual(job, b, y)).r;
  }
}

export class DeviceInverse implements Inverse {
  readonly engine: GpuEngine;

  constructor(
    private readonly matrix: DeviceResiduals,
    private readonly blocks: BlockInverse,
    private readonly contraction: number,
  ) {
    this.engine = matrix.engine;
  }

  async apply(job: Job, b: Dense, adjoint = false): Promise<Dense> {
    const sheet = new Sheet(job.on(this.engine), b.rows, (SOLVER_ROOM + 2) * b.cols);
    // A small residual would underflow in f32.
    const { cols } = columnScaling(columnMaxima(b));
    const [scaled, x] = [sheet.scratch(b.rows, b.cols), sheet.result(b.rows, b.cols)];
    this.blocks.solver(sheet, b.cols)(sheet.written(rescaled(b, { cols }), scaled), x, { adjoint });
    await sheet.read();
    const solution = sheet.valuesOf(x);
    expectUsual(Number.isFinite(maxAbs(solution.data)), 'a solve overflowed');
    return rescaled(solution, { cols: negated(cols) });
  }

  async estimateNorms(
    job: Job,
    order: number,
    weights: Weights,
    adjoint: boolean,
  ): Promise<number[]> {
    const sheet = new Sheet(job.on(this.engine), order, ESTIMATE_ROOM);
    const estimates = enqueueEstimate(sheet, this.blocks, order, adjoint, weights);
    await sheet.read();
    return estimates();
  }

  /** All the steps of refinement that should be needed. A column that is solved closes its gate, and takes no more. */
  async presolve(job: Job, b: Dense): Promise<Presolved> {
    const [{ rows, cols }, { given, check }] = [b, this.matrix];
    expectUsual(cols <= MAX_RESIDENT_COLUMNS, 'there are many right-hand sides');
    const sheet = new Sheet(job.on(this.engine), rows, (RESIDUAL_ROOM + SOLVER_ROOM + 1) * cols);
    const [target, y, correction] = [
      sheet.written(b),
      sheet.result(rows, cols, 'f64'),
      sheet.scratch(rows, cols),
    ];
    const [vectors, solve] = [residualVectors(sheet, rows, cols), this.blocks.solver(sheet, cols)];
    sheet.written(b, vectors.rounded);
    let gate = sheet.openGate(cols);
    for (let step = 1 + stepsToGain(REMAINING_BITS, this.contraction); step > 0; step--) {
      const next = sheet.gate(cols);
      solve(vectors.rounded, correction, { gate });
      correct(sheet, y, correction, { gate });
      given.subtractProduct(sheet, target, y, vectors, gate, next);
      gate = next;
    }
    await sheet.read();
    const presolved = { y: sheet.valuesOf(y), residual: residualIn(sheet, vectors) };
    check.verify(b, presolved.y, presolved.residual);
    return presolved;
  }
}
