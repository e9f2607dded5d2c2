import type { Engine } from '../backend/backend.js';
import type { CpuBackend } from '../backend/cpu/cpu-backend.js';
import { hostEntries } from '../backend/ops/host-entries.js';
import { Scope } from '../backend/scope.js';
import { DeviceError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import type { PlanStep, Replay } from './replay.js';

/** Takes the steps anew for each run, on the calling thread. */
export class CpuReplay implements Replay {
  constructor(
    private readonly engine: Engine<CpuBackend>,
    private readonly steps: PlanStep[],
    private readonly ledger: Block,
  ) {}

  run(): void {
    const scope = new Scope();
    const backend = this.engine.open(scope);
    try {
      for (const step of this.steps) {
        step.enqueue(backend, this.ledger);
        backend.queue.drainNow();
      }
    } finally {
      scope.close();
    }
  }

  encode(): void {
    throw new DeviceError('This context has no GPU, so its plans have no commands. Call run().');
  }

  readLedger(): Promise<Float32Array> {
    return Promise.resolve(hostEntries(this.ledger).values.slice());
  }

  release(): void {}
}
