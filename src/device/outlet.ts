// The option `onDevice`: how a call takes in device matrices, and gives its results as such.

import { withFallback, type Job } from '../context/job.js';
import type { ComputeOptions, Info } from '../context/options.js';
import type { Work } from '../context/work.js';
import type { Block } from '../matrix/block.js';
import { checkChoice } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import { hasSourcePart, outcomeOf, type AnyInput } from '../transfer/source.js';
import { duplicateOf, uploadByCopies } from '../transfer/upload.js';
import { DeviceMatrix, homeEngine } from './device-matrix.js';

/** The option that leaves a call's results where `DeviceMatrix.upload` would put them. */
export interface OnDevice {
  /** Gives each matrix or vector of the result as a {@link DeviceMatrix}, which you dispose of. */
  onDevice: true;
}

/** Without {@link OnDevice}, results come to the host. */
export interface OnHost {
  onDevice?: false | undefined;
}

export interface Placement {
  onDevice?: boolean | undefined;
}

/** A result, wherever it was computed. */
export type Outcome = Dense | DeviceMatrix;

// @sync false
export function isOnDevice({ onDevice }: Placement): boolean {
  checkChoice('onDevice', onDevice, [true, false]);
  return !!onDevice;
}

/** For a result of this many entries, which the GPU need not send back, and the CPU would have to upload. */
export function leavingOnDevice(work: Work, entries: number): Work {
  return {
    ...work,
    accesses: work.accesses ?? work.entries,
    entries: work.entries - 2 * entries,
    withGpuPanels: work.withGpuPanels && leavingOnDevice(work.withGpuPanels, entries),
  };
}

/** The device matrices of one call. Those that it does not give to the caller are freed when it ends. */
export class Outlet {
  /** Their `context` is the call's: the one that was given, or else that of the first input on a device. */
  readonly options: ComputeOptions;
  /** The names of the inputs that had to leave a GPU. */
  readonly downloaded = new Set<string>();
  private readonly made = new Set<DeviceMatrix>();
  private readonly given = new Set<DeviceMatrix>();
  private readonly copies: Promise<(() => AnyInput)[]>;

  /** For a call that has not awaited anything yet: it takes the call's place in the device's queue. */
  constructor(options: ComputeOptions, inputs: AnyInput[]) {
    this.options = { ...options };
    this.copies = Promise.all(inputs.map((input) => this.copied(input)));
  }

  static run<T>(
    options: ComputeOptions,
    inputs: AnyInput[],
    work: (outlet: Outlet, ...inputs: AnyInput[]) => Promise<T>,
  ): Promise<T> {
    const outlet = new Outlet(options, inputs);
    return outlet.closing(async () => work(outlet, ...(await outlet.inputs())));
  }

  /** With a copy in place of each device matrix, which may be read at any time. It is the same kind of view. */
  async inputs(): Promise<AnyInput[]> {
    return (await this.copies).map((copy) => copy());
  }

  /** Starts the whole call at once. */
  async closing<T>(call: () => Promise<T>): Promise<T> {
    try {
      const result = await call();
      for (const matrix of this.given) this.made.delete(matrix);
      return result;
    } finally {
      await this.copies;
      for (const matrix of this.made) matrix.dispose();
    }
  }

  /** Whether the job runs where a result in this precision belongs. */
  async isHome({ engine, runtime }: Job, dtype = engine.dtype): Promise<boolean> {
    return engine === (await homeEngine(runtime, dtype));
  }

  /** Takes over a block of a job that {@link isHome}, or of that `engine`, with all of its storage. */
  async keep(job: Job, block: Block, engine = job.engine): Promise<DeviceMatrix> {
    await job.backend.finish();
    const matrix = DeviceMatrix.keptFrom(job, block);
    matrix.holding.engine = engine;
    return this.own(matrix);
  }

  /** What the caller gets. A result on the host is uploaded. */
  async give(result: Outcome): Promise<DeviceMatrix> {
    const { context, signal } = this.options;
    const matrix =
      result instanceof DeviceMatrix
        ? result
        : await DeviceMatrix.create(
            { context, signal, dtype: result.dtype },
            result.isComplex,
            (backend) => uploadByCopies(backend, result),
          );
    this.given.add(this.own(matrix));
    return matrix;
  }

  /** With what passed through the host. `vectors` is a result that is there, and no detour unless a GPU made it. */
  reported(info: Info, vectors?: Dense): Info {
    const names = [
      ...this.downloaded,
      ...(vectors && info.backend === 'gpu' ? ['the vectors'] : []),
    ];
    if (names.length === 0) return info;
    return withFallback(info, [
      info.fallback,
      `${names.join(', ')} passed through the host despite onDevice`,
    ]);
  }

  private own(matrix: DeviceMatrix): DeviceMatrix {
    this.made.add(matrix);
    return matrix;
  }

  /** As an outcome, so that a failure waits for the other copies. */
  private async copied(input: AnyInput): Promise<() => AnyInput> {
    if (input instanceof DeviceMatrix) {
      this.options.context ??= input.holding.runtime;
      return outcomeOf(
        input.holding.use({ signal: this.options.signal }, (job) => {
          job.isComplex = input.isComplex;
          job.isChained = true;
          return this.keep(job, duplicateOf(job.backend, input.block));
        }),
      );
    }
    if (!hasSourcePart(input)) return () => input;
    const [re, im] = await Promise.all([this.copied(input.re), this.copied(input.im)]);
    return () => ({ re: re(), im: im() }) as AnyInput;
  }
}
