// A plan while its callback runs: the steps so far, and the memory that they were promised.

import type { Engine } from '../backend/backend.js';
import { GpuEngine } from '../backend/gpu/gpu-engine.js';
import type { Call } from '../blas/call.js';
import type { Runtime } from '../context/context.js';
import { Holding } from '../context/holding.js';
import { Job } from '../context/job.js';
import { NO_PROGRESS } from '../context/progress.js';
import { DeviceMatrix } from '../device/device-matrix.js';
import { ArgumentError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import type { Dense } from '../matrix/dense.js';
import type { Dtype, Format } from '../matrix/dtype.js';
import { CpuReplay } from './cpu-replay.js';
import { GpuReplay } from './gpu-replay.js';
import { Ledger, STATUS_ENTRIES } from './ledger.js';
import { checkNotLost, Plan } from './plan.js';
import type { PlanStep } from './replay.js';

export class Recording {
  readonly ledger = new Ledger();
  private readonly steps: PlanStep[] = [];
  /** That of the first matrix that a step touches. */
  dtype?: Dtype;
  private readonly operands = new Set<Holding>();
  private readonly own: Holding[] = [];
  /** They fill the plan's own matrices, one for each format. */
  private readonly jobs = new Map<string, Job>();
  private isOpen = true;

  constructor(
    private readonly runtime: Runtime,
    private readonly engines: Record<Dtype, Engine>,
  ) {}

  checkOpen(): void {
    if (!this.isOpen)
      throw new ArgumentError(
        'ops and its factors serve only while the callback of record runs, which may not await.',
      );
  }

  /** How an error names the step that is added next. */
  nextStep(name: string): string {
    return `${name} (operation ${this.steps.length + 1} of the plan)`;
  }

  add(holdings: Holding[], step: PlanStep): void {
    this.checkOpen();
    for (const holding of holdings) {
      const { dtype } = holding.engine;
      holding.checkAlive();
      if (holding.runtime !== this.runtime)
        throw new ArgumentError(
          "A matrix belongs to another context than the plan. Pass the matrices' context to record.",
        );
      checkNotLost(holding.engine);
      if (holding.engine !== this.engines[dtype])
        throw new ArgumentError('A matrix belongs to another device than the plan.');
      if (dtype !== (this.dtype ??= dtype))
        throw new ArgumentError('The matrices of a plan differ in dtype.');
      this.operands.add(holding);
    }
    this.steps.push(step);
  }

  addCall(call: Call): void {
    this.add(call.operands.holdings, call);
  }

  /** A matrix that lasts as long as the plan. It starts as zeros, or as `entries`. */
  matrix(rows: number, cols: number, format: Format, entries?: Dense): DeviceMatrix {
    this.checkOpen();
    const job = this.jobFor(format);
    const block = job.backend.allocate(rows, cols);
    if (entries) job.backend.write(entries, block);
    else job.backend.fill(block, 0);
    const matrix = DeviceMatrix.keptFrom(job, block);
    this.own.push(matrix.holding);
    return matrix;
  }

  /** Runs the callback, and makes the plan. If either fails, it frees all that it took. */
  async planOf(callback: () => void): Promise<Plan> {
    try {
      const ledger = this.ledgerAfter(callback);
      for (const job of this.jobs.values()) await job.run(({ backend }) => backend.finish());
      return await this.planWith(ledger);
    } catch (error) {
      for (const { scope } of this.jobs.values()) scope.close();
      for (const holding of this.own) holding.dispose();
      throw error;
    }
  }

  private ledgerAfter(callback: () => void): DeviceMatrix {
    try {
      callback();
      return this.matrix(this.ledger.length, 1, { dtype: 'f32' });
    } finally {
      this.isOpen = false;
    }
  }

  private async planWith(entries: DeviceMatrix): Promise<Plan> {
    const { runtime, engines, ledger, own, dtype = 'f32' } = this;
    const [engine, { block }] = [engines[dtype], entries];
    // Nothing in f64 reports a failure.
    const steps = dtype === 'f32' ? [RESET, ...this.steps] : this.steps;
    const replay =
      engine instanceof GpuEngine
        ? await GpuReplay.of(engine, engines.f32 as GpuEngine, steps, block)
        : new CpuReplay(runtime.cpu[dtype], steps, block);
    const holding = new Holding(this.jobFor({ dtype }), [replay], runtime.deviceCalls);
    const operands = [...new Set([...this.operands, ...own])];
    const status = entries.view(0, 0, STATUS_ENTRIES, 1);
    return new Plan(status, { holding, replay, ledger, operands, own });
  }

  private jobFor({ dtype, isComplex = false }: Format): Job {
    const key = `${dtype} ${isComplex}`;
    if (!this.jobs.has(key)) {
      const job = new Job(this.runtime, this.engines[dtype], isComplex, NO_PROGRESS);
      job.isChained = true;
      this.jobs.set(key, job);
    }
    return this.jobs.get(key)!;
  }
}

const RESET: PlanStep = {
  enqueue: (backend, ledger: Block) => backend.fill(ledger, 0),
};
