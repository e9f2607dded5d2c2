import type { Backend } from '../backend/backend.js';
import type { Block, Resource } from '../matrix/block.js';

/** One operation of a plan. It only enqueues, and gets a real backend. */
export interface PlanStep {
  enqueue(backend: Backend, ledger: Block): void;
}

/** A plan's steps, made ready for one engine. */
export interface Replay extends Resource {
  run(): void;
  encode(encoder: GPUCommandEncoder): void;
  /** The ledger as the runs so far leave it. It takes its place in the device's queue at once. */
  readLedger(): Promise<Float32Array>;
}
