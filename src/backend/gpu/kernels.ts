// No shader runs for a caller before it has given a known answer on this device.

import type { DeviceError } from '../../errors.js';
import type { Block, Resource } from '../../matrix/block.js';
import { maxAbs } from '../../matrix/dense.js';
import { BYTES, type Dtype, type RealArray } from '../../matrix/dtype.js';
import { Matrix } from '../../matrix/matrix.js';
import { CheckFailure, type Backend, type Engine } from '../backend.js';
import { cpuEngine } from '../cpu/cpu-backend.js';
import { Scope } from '../scope.js';
import { asDeviceError, describeAdapter, SUBGROUPS } from './adapter.js';
import { PipelineCache, type Pipeline } from './pipelines.js';
import { hasSubgroupBlocks, type AnyShader, type Constants } from './shader.js';

/** A shader with its constants, and the test that it has to pass. */
export interface Kernel<S extends AnyShader = AnyShader> {
  readonly shader: S;
  /** Takes its place in double precision. A shader that only moves entries needs none. */
  readonly double?: AnyShader;
  readonly constants?: Constants;
  /**
   * Changes `c` through this kernel, with more than one workgroup where it can have several. All
   * three are squares of small whole numbers. The CPU backend gives the right answer. A kernel has no
   * trial if it only ever runs together with one that has.
   */
  readonly trial?: (backend: Backend, a: Block, b: Block, c: Block) => void | Promise<void>;
  /** Takes the same parameters, and stands in if this one fails. */
  readonly spare?: Kernel;
}

export function shaderIn(dtype: Dtype, { shader, double }: Kernel): AnyShader {
  return (dtype === 'f64' && double) || shader;
}

/** All that its shader is compiled with. */
export function constantsIn(dtype: Dtype, { constants }: Kernel): Constants {
  return { ...constants, WORDS: BYTES[dtype] / 4 };
}

const variants = /* @__PURE__ */ new WeakMap<Kernel, Kernel>();

/**
 * The same kernel with its shader's blocks for subgroups, and with the plain one as its spare. There is none
 * without a trial, since nothing would tell when to take the spare.
 */
export function subgroupVariant(kernel: Kernel, shader = kernel.shader): Kernel | undefined {
  const { trial, constants } = kernel;
  if (!trial || constants?.SUBGROUPS || !hasSubgroupBlocks(shader)) return undefined;
  if (!variants.has(kernel))
    variants.set(kernel, { ...kernel, constants: { ...constants, SUBGROUPS: 1 }, spare: kernel });
  return variants.get(kernel);
}

/** What a dispatch waits for. */
export interface Launch {
  /** Settles when `chosen` is set, or with a DeviceError. */
  readonly ready: Promise<void>;
  chosen?: { kernel: Kernel; pipeline: Pipeline };
}

/** The meter's hooks for kernels. */
export interface KernelHooks {
  /** Told as a call asks for a kernel. `kernels.inUse` later tells what ran in its place. */
  onKernel?: ((kernel: Kernel, kernels: Kernels) => void) | undefined;
  /** Told when a result has failed its check. Setting it keeps the kernels from being tested again. */
  onFailedCheck?: (() => void) | undefined;
}

/** Two ragged tiles each way, for the largest tile. */
const TRIAL_ORDER = 136;
const TRIAL_TOLERANCE = { f32: 1e-5, f64: 1e-13 };
/** What the entries of a trial are multiples of. In f64 they fill all digits, so that no word goes untested. */
const TRIAL_UNIT = { f32: 1, f64: Math.LOG2E };

export class Kernels {
  private readonly pipelines: PipelineCache;
  private readonly launches = new Map<Kernel, Launch>();
  /** A software adapter keeps the plain kernels. */
  private readonly usesSubgroups: boolean;

  constructor(
    device: GPUDevice,
    private readonly dtype: Dtype,
    private readonly hooks: KernelHooks,
    private readonly forTrial: (kernel: Kernel) => Engine & Resource,
  ) {
    this.pipelines = new PipelineCache(device);
    this.usesSubgroups = device.features?.has(SUBGROUPS) && !describeAdapter(device).isSoftware;
  }

  shaderOf(kernel: Kernel): AnyShader {
    return shaderIn(this.dtype, kernel);
  }

  /** What this device tries first for a kernel. */
  preferred(kernel: Kernel): Kernel {
    return (this.usesSubgroups && subgroupVariant(kernel, this.shaderOf(kernel))) || kernel;
  }

  /** The kernel `onTrial` runs untested, also where its trial asks for the one that it is a variant of. */
  get(kernel: Kernel, onTrial?: Kernel): Launch {
    if (onTrial && (kernel === onTrial || variants.get(kernel) === onTrial))
      return this.launchOf(() => Promise.resolve(onTrial));
    if (!onTrial) this.hooks.onKernel?.(kernel, this);
    let launch = this.launches.get(kernel);
    if (!launch) {
      const made = (launch = this.launchOf(() => this.choose(this.preferred(kernel))));
      this.launches.set(kernel, made);
      // A later call may test again. That compiles nothing.
      made.ready.catch(() => this.launches.get(kernel) === made && this.launches.delete(kernel));
    }
    return launch;
  }

  /** The kernel that runs in place of this one, as far as that is known. */
  inUse(kernel: Kernel): Kernel {
    return this.launches.get(kernel)?.chosen?.kernel ?? kernel;
  }

  async retest(): Promise<DeviceError | undefined> {
    if (this.hooks.onFailedCheck) return void this.hooks.onFailedCheck();
    const before = [...this.launches.keys()].map((kernel) => [kernel, this.inUse(kernel)]);
    this.launches.clear();
    for (const [kernel, used] of before) {
      try {
        await this.get(kernel).ready;
      } catch (error) {
        return asDeviceError(error, 'The GPU could not be tested');
      }
      if (this.inUse(kernel) !== used) return wrongAnswer(this.shaderOf(used));
    }
    return undefined;
  }

  private launchOf(choose: () => Promise<Kernel>): Launch {
    const launch: Launch = {
      ready: choose().then(async (kernel) => {
        launch.chosen = {
          kernel,
          pipeline: await this.compiled(kernel),
        };
      }),
    };
    launch.ready.catch(() => undefined);
    return launch;
  }

  private async choose(kernel: Kernel): Promise<Kernel> {
    try {
      await this.test(kernel);
      return kernel;
    } catch (error) {
      if (!(kernel.spare && error instanceof CheckFailure)) throw error;
      return this.choose(kernel.spare);
    }
  }

  private compiled(kernel: Kernel): Promise<Pipeline> {
    return this.pipelines.get(this.shaderOf(kernel), constantsIn(this.dtype, kernel));
  }

  /** Compiles this very kernel and gives it its trial, with no variant or spare in its place. */
  async test(kernel: Kernel): Promise<void> {
    await this.compiled(kernel);
    if (!kernel.trial) return;
    const gpu = this.forTrial(kernel);
    const scope = new Scope();
    try {
      const expected = await outcome(kernel, cpuEngine(this.dtype, () => TRIAL_ORDER).open(scope));
      const found = await outcome(kernel, gpu.open(scope));
      const tolerance = TRIAL_TOLERANCE[this.dtype] * maxAbs(expected);
      if (!found.every((value, at) => Math.abs(value - expected[at]) <= tolerance))
        throw wrongAnswer(this.shaderOf(kernel));
    } finally {
      scope.close();
      gpu.release();
    }
  }
}

function wrongAnswer(shader: AnyShader): CheckFailure {
  return new CheckFailure(
    `The GPU's driver is faulty: the shader ${shader.label} failed its test.`,
  );
}

async function outcome({ trial }: Kernel, backend: Backend): Promise<RealArray> {
  const entries = Matrix.zeros(TRIAL_ORDER, TRIAL_ORDER, backend);
  const [a, b, c] = [101, 103, 107].map((period) => {
    const block = backend.allocate(TRIAL_ORDER, TRIAL_ORDER);
    for (let at = 0; at < entries.data.length; at++)
      entries.data[at] = ((((at % period) ** 2 % period) % 7) - 3) * TRIAL_UNIT[backend.dtype];
    backend.write(entries, block);
    return block;
  });
  await trial!(backend, a, b, c);
  await backend.read(c, entries);
  return entries.data;
}
