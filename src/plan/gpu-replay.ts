import { captureErrors } from '../backend/gpu/adapter.js';
import type { GpuEngine } from '../backend/gpu/gpu-engine.js';
import { Meter } from '../backend/gpu/meter.js';
import {
  encodeCommands,
  submitCommands,
  Uniforms,
  type BoundCommand,
} from '../backend/gpu/submitter.js';
import { HARDWARE_TUNING } from '../backend/gpu/tuning.js';
import { Scope } from '../backend/scope.js';
import { ArgumentError, type DeviceError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { zeros } from '../matrix/dense.js';
import { Recorder } from './recorder.js';
import type { PlanStep, Replay } from './replay.js';

/** Commands whose uniforms, bind groups and memory are all their own, so that nothing else can disturb them. */
export class GpuReplay implements Replay {
  private readonly recorder: Recorder;
  private uniforms?: Uniforms;
  private commands: BoundCommand[] = [];
  private submissions: BoundCommand[][] = [];
  /** Whether the device accepted the last run. */
  private report?: Promise<DeviceError | undefined>;

  /** The ledger is on `single`, which is `engine` in f32. */
  private constructor(
    private readonly engine: GpuEngine,
    private readonly single: GpuEngine,
    private readonly ledger: Block,
  ) {
    this.recorder = new Recorder(engine);
  }

  static async of(
    engine: GpuEngine,
    single: GpuEngine,
    steps: PlanStep[],
    ledger: Block,
  ): Promise<GpuReplay> {
    const replay = new GpuReplay(engine, single, ledger);
    try {
      for (const step of steps) step.enqueue(replay.recorder.backend, ledger);
      await replay.recorder.ready();
      const fault = await captureErrors(engine.device, () => replay.bind(), true);
      if (fault) throw fault;
      return replay;
    } catch (error) {
      replay.release();
      throw engine.loss ?? error;
    }
  }

  private bind(): void {
    const [{ device }, { commands, costs, paramBytes }] = [this.engine, this.recorder.stream];
    this.uniforms = new Uniforms(device, paramBytes);
    this.commands = this.uniforms.bind(commands, new Map());
    this.submissions = withinBudget(this.commands, costs, budgetOf(this.engine));
    // The device checks commands that are never submitted too, so none can spoil a caller's encoder.
    const encoder = device.createCommandEncoder();
    encodeCommands(encoder, this.commands, new Meter());
    encoder.finish();
  }

  run(): void {
    const { device, meter } = this.engine;
    this.report = captureErrors(device, () => {
      for (const commands of this.submissions) submitCommands(device, commands, meter);
    });
    this.count();
  }

  encode(encoder: GPUCommandEncoder): void {
    if (typeof encoder?.beginComputePass !== 'function')
      throw new ArgumentError('encode takes a GPUCommandEncoder, with no pass open.');
    encodeCommands(encoder, this.commands, this.engine.meter);
    this.report = undefined;
    this.count();
  }

  async readLedger(): Promise<Float32Array> {
    const [scope, { ledger, report }] = [new Scope(), this];
    try {
      const [backend, entries] = [this.single.open(scope), zeros(ledger.rows, 1, ledger.storage)];
      const arrived = backend.audit.read(ledger, entries);
      backend.work.stream.sendNow();
      const [fault] = await Promise.all([report, arrived]);
      if (fault) throw fault;
      return entries.data as Float32Array;
    } finally {
      scope.close();
    }
  }

  release(): void {
    this.recorder.release();
    this.uniforms?.buffer?.destroy();
  }

  private count(): void {
    const [{ meter }, { gpuFlops, traffic }] = [this.engine, this.recorder.meter];
    meter.gpuFlops += gpuFlops;
    meter.traffic += traffic;
  }
}

/** A software adapter has no watchdog. Its calls take small submissions only so that they can be aborted. */
function budgetOf({ adapter, submissionFlops }: GpuEngine): number {
  return adapter.isSoftware ? HARDWARE_TUNING.submissionFlops : submissionFlops;
}

function withinBudget<T>(commands: T[], costs: number[], budget: number): T[][] {
  const lots: T[][] = [];
  let spent = Infinity;
  commands.forEach((command, k) => {
    if ((spent += costs[k]) > budget) {
      lots.push([]);
      spent = costs[k];
    }
    lots.at(-1)!.push(command);
  });
  return lots;
}
