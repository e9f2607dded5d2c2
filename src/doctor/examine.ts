// The examination that `trilith doctor` and its page share.

import type { GpuEngine } from '../backend/gpu/gpu-engine.js';
import { ArgumentError, DeviceError } from '../errors.js';
import { checkRoutine, strategiesOf } from './accuracy.js';
import { catalogue, type Entry } from './catalogue.js';
import { checkKernels } from './known-answers.js';
import { faultOf, Patient } from './patient.js';
import type { Findings, Report, RoutineCheck, Speed } from './report.js';
import { routines } from './routines.js';
import { measureSpeed, SPEED_STEPS, type Measurement } from './speed.js';
import { adviceWithoutGpu, verdictOf } from './verdict.js';

export interface ExamineOptions {
  /** The library's. */
  version: string;
  /** Runs only the checks whose names begin with one of these. The measurements are called `speed`. */
  only?: readonly string[];
  device?: GPUDevice;
  onProgress?: (fraction: number, step: string) => void;
}

/** Only the timed solves give way to it. No check does. */
const AIM_MS = 55_000;

const LIMITS = [
  'maxBufferSize',
  'maxStorageBufferBindingSize',
  'maxStorageBuffersPerShaderStage',
  'maxComputeWorkgroupStorageSize',
  'maxComputeInvocationsPerWorkgroup',
  'maxComputeWorkgroupSizeX',
  'maxComputeWorkgroupsPerDimension',
] as const;

const DETAILS = ['vendor', 'architecture', 'device', 'subgroupMinSize', 'subgroupMaxSize'] as const;

/**
 * A wrong result is a finding, and no error.
 *
 * @throws {DeviceError} if there is no GPU, with what to do about that.
 * @throws {ArgumentError} if a word of `only` names no check.
 */
export async function examine(options: ExamineOptions): Promise<Report> {
  const start = performance.now();
  const patient = await Patient.admit(options.device).catch((error: unknown) => {
    throw error instanceof DeviceError
      ? new DeviceError(`${error.message} ${adviceWithoutGpu(error)}`, { cause: error })
      : error;
  });
  try {
    const findings = {
      version: options.version,
      runtime: describeRuntime(),
      adapter: describeDevice(patient.engine),
      ...(await runChecks(patient, options, start + AIM_MS)),
      seconds: (performance.now() - start) / 1000,
    };
    return { verdict: verdictOf(findings), ...findings };
  } finally {
    patient.discharge();
  }
}

async function runChecks(
  patient: Patient,
  { only = [], onProgress }: ExamineOptions,
  deadline: number,
): Promise<Omit<Findings, 'version' | 'runtime' | 'adapter' | 'seconds'>> {
  const [allEntries, notRun] = kernelsOf(patient.engine);
  const allRoutines = routines();
  const names = [...[...allEntries, ...allRoutines].map(({ name }) => name), 'speed'];
  const unknown = only.find((word) => !names.some((name) => name.startsWith(word)));
  if (unknown !== undefined) throw new ArgumentError(`There is no check called "${unknown}".`);
  const isPartial = only.length > 0;
  if (isPartial) notRun.unshift(`Checks whose names do not begin with ${only.join(' or ')}.`);
  const isWanted = ({ name }: { name: string }): boolean =>
    !isPartial || only.some((word) => name.startsWith(word));
  const entries = allEntries.filter(isWanted);
  const runs = allRoutines
    .filter(isWanted)
    .flatMap((routine) => strategiesOf(routine).map((panels) => ({ routine, panels })));
  const isTimed = isWanted({ name: 'speed' });

  const steps = entries.length + runs.length + (isTimed ? SPEED_STEPS : 0);
  let done = 0;
  const onDone = (step: string): void => onProgress?.(++done / steps, step);

  const kernels = await checkKernels(patient.engine, entries, (name) =>
    onDone(`Kernels: ${name.split(' ')[0]}`),
  );
  const checks: RoutineCheck[] = [];
  for (const { routine, panels } of runs) {
    checks.push(await checkRoutine(patient, routine, panels));
    onDone(`Accuracy: ${routine.name}`);
  }
  const isSound = (): boolean => [...kernels, ...checks].every(({ fault }) => !fault);
  let speed: Speed | null = null;
  if (isTimed && isSound()) {
    const measured = await measureSpeed(patient, deadline, (step) =>
      onDone(`Speed: ${step}`),
    ).catch(unmeasured);
    speed = measured.speed;
    checks.push(...measured.checks);
    notRun.push(...measured.notRun);
  }
  if (isTimed && !speed) notRun.push('The measurements, since a check failed.');
  return { isSound: isSound(), isPartial, kernels, routines: checks, speed, notRun };
}

function unmeasured(error: unknown): Measurement {
  const check = { name: 'speed', order: 0, panels: null, ratio: null, fault: faultOf(error) };
  return { speed: null, checks: [check], notRun: [] };
}

/** Those to test, and words for those that are left out. */
function kernelsOf(gpu: GpuEngine): [Entry[], string[]] {
  const notRun = ['Batch kernels for other sizes of member. Each is tested before its first use.'];
  const all = catalogue(gpu);
  if (!gpu.adapter.isSoftware) return [all, notRun];
  const entries = catalogue(gpu, { candidates: false });
  notRun.push(
    `${all.length - entries.length} GEMM kernels that only tune() can pick, which are slow on a software adapter. It tests them itself.`,
  );
  return [entries, notRun];
}

function describeDevice({ adapter, device }: GpuEngine): Findings['adapter'] {
  const details = DETAILS.map((key) => [key, device.adapterInfo?.[key]] as const);
  return {
    ...adapter,
    details: Object.fromEntries(details.flatMap(([key, value]) => (value ? [[key, value]] : []))),
    features: [...device.features].sort(),
    limits: Object.fromEntries(LIMITS.map((key) => [key, device.limits[key]])),
  };
}

/** It names no host, user or path. */
function describeRuntime(): string {
  const { versions, platform, arch } = globalThis.process ?? {};
  if (!versions?.node) return navigator.userAgent;
  const [name, version] = versions.deno
    ? ['Deno', versions.deno]
    : versions.bun
      ? ['Bun', versions.bun]
      : ['Node', versions.node];
  return `${name} ${version}, ${platform} ${arch}`;
}
