import type { Backend } from '../backend/backend.js';
import { ComplexBackend } from '../backend/complex/complex-backend.js';
import type { Block, Resource } from '../matrix/block.js';

/** One operation of a plan. It only enqueues, and gets a complex backend if it asks for one. */
export interface PlanStep {
  readonly isComplex: boolean;
  enqueue(backend: Backend, ledger: Block): void;
}

/** A plan's steps, made ready for one engine. */
export interface Replay extends Resource {
  run(): void;
  encode(encoder: GPUCommandEncoder): void;
  /** The ledger as the runs so far leave it. It takes its place in the device's queue at once. */
  readLedger(): Promise<Float32Array>;
}

export function enqueueStep(real: Backend, step: PlanStep, ledger: Block): void {
  step.enqueue(step.isComplex ? new ComplexBackend(real) : real, ledger);
}
