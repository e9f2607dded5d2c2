// A composite driver, such as `gsvd` or `care`, chains several algorithms in one job. Each is a task,
// which works on the job's backends. A device fault in any task repeats the whole job on the CPU.

import { realBackend, type Backend, type Engine } from '../../backend/backend.js';
import { ComplexBackend } from '../../backend/complex/complex-backend.js';
import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import { checkRoom } from '../../backend/cpu/heap.js';
import { Workspace } from '../../backend/gpu/workspace.js';
import type { Scope } from '../../backend/scope.js';
import { abortable } from '../../context/abortable.js';
import { compute, Job, type Demand } from '../../context/job.js';
import type { ComputeOptions } from '../../context/options.js';
import { NO_PROGRESS, type Progress } from '../../context/progress.js';
import { complexWork } from '../../context/work.js';
import type { Resource } from '../../matrix/block.js';
import { BYTES, type Dtype, type Format } from '../../matrix/dtype.js';
import { orElse } from '../../matrix/waiting.js';
import { HOME } from '../../transfer/source.js';

/** An algorithm with its demand, to be spread into `compute` for a call of its own, or into {@link runTask}. */
export type Task<T> = [demand: Demand, work: (job: Job) => Promise<T>];

/** A job seen with another engine, scalar type or progress. It shares the job's scope and queues. */
class JobView extends Job {
  override readonly scope: Scope;
  /** The job whose `info` tells where the tasks of this one ran. */
  readonly owner: Job;
  /** The real backends that were asked for through this view. */
  readonly used = new Set<Backend>();

  constructor(
    private readonly parent: Job,
    engine: Engine,
    isComplex: boolean,
    progress: Progress,
    owner?: Job,
  ) {
    super(parent.runtime, engine, isComplex, progress, parent.scope.signal, parent.fallback);
    this.scope = parent.scope;
    this.owner = owner ?? this;
  }

  override on<B extends Backend>(engine: Engine<B>): B {
    const real: Backend = realBackend(this.parent.on(engine));
    this.used.add(real);
    return (this.isComplex ? new ComplexBackend(real) : real) as B;
  }
}

/** Opens the job of a driver whose own work is on the host. Its tasks go to a device where that pays. */
export function compose<T>(
  options: ComputeOptions,
  dtype: Dtype,
  work: (job: Job) => Promise<T>,
): Promise<T> {
  return compute(options, { dtype, cpuOnly: true }, work);
}

/** The same job, for auxiliary work in f64, which shows neither in its progress nor in its `info`. */
export function inDouble(job: Job): Job {
  return new JobView(job, job.runtime.cpu.f64, job.isComplex, NO_PROGRESS);
}

/**
 * Runs `work` as part of `job`, on the backend that the cost model picks for the demand. Matrices that
 * it allocates are freed when it ends, so the tasks of a job may nest but must not overlap.
 */
export async function runTask<T>(
  job: Job,
  { dtype, isComplex = false, work: asked, entries = 0, source, cpuOnly }: Demand,
  work: (job: Job) => Promise<T>,
  progress = NO_PROGRESS,
): Promise<T> {
  const { runtime, scope } = job;
  scope.signal?.throwIfAborted();
  const home = source?.[HOME];
  const settled =
    cpuOnly || job.fallback
      ? runtime.cpu[dtype]
      : home?.context === runtime && home.engine.dtype === dtype && home.engine;
  const cost = asked && isComplex ? complexWork(asked) : asked;
  const engine = settled || (await abortable(runtime.engineFor(dtype, cost), scope.signal));
  const owner = job instanceof JobView ? job.owner : job;
  if (engine.kind === 'cpu') checkRoom(entries * BYTES[dtype] * (isComplex ? 2 : 1));
  else if (dtype === owner.engine.dtype) owner.helper = engine;
  const view = new JobView(job, engine, isComplex, progress, owner);

  const older = new Set(scope.resources);
  const release = async (): Promise<void> => {
    // Operations that still wait may use these matrices.
    for (const backend of view.used) await backend.finish();
    freeAllBut(scope, older);
  };
  try {
    const result = await work(view);
    await release();
    return result;
  } catch (error) {
    // The driver may go on by another method. If a queue has failed too, the job's end frees all.
    await orElse(
      () => release(),
      () => undefined,
    );
    throw error;
  }
}

/** It also spares a device's workspace, which serves the rest of the job. */
export function freeAllBut(scope: Scope, older: Set<Resource>): void {
  scope.free(...[...scope.resources].filter((it) => !older.has(it) && !(it instanceof Workspace)));
}

/** A task in f64 for the host's kernels. */
export function onCpu<T>(
  job: Job,
  { isComplex }: Pick<Format, 'isComplex'>,
  work: (cpu: HostBackend) => Promise<T>,
): Promise<T> {
  return runTask(job, { dtype: 'f64', isComplex, cpuOnly: true }, (own) => work(own.cpu('f64')));
}

/** For a task that is a whole public driver, such as `solve` with its refinement. */
export function optionsOf({ runtime, scope, engine }: Job): ComputeOptions {
  const precision = engine.dtype === 'f32' ? 'single' : 'double';
  return { context: runtime, signal: scope.signal, precision };
}
