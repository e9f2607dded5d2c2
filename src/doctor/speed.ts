// Measures the parts of the cost model, and then the solves that it is to predict.

import type { Backend, Engine } from '../backend/backend.js';
import type { Speeds } from '../backend/gpu/speeds.js';
import { HARDWARE_TUNING, type GpuTuning } from '../backend/gpu/tuning.js';
import type { Context } from '../context/context.js';
import { Job } from '../context/job.js';
import { NO_PROGRESS } from '../context/progress.js';
import { pays, timeOnGpu, type Work } from '../context/work.js';
import { zeros } from '../matrix/dense.js';
import { BYTES } from '../matrix/dtype.js';
import { solve, solveTask } from '../solve/solve.js';
import { readMatrixArgument } from '../transfer/source.js';
import { busyOrder, measureSpeeds, timeFlop } from '../tune/speeds.js';
import { checkRoutine } from './accuracy.js';
import type { Patient } from './patient.js';
import { measureRates } from './rates.js';
import type { Panels, RoutineCheck, SolveTimes, Speed } from './report.js';
import { argument, tameSystem, type Attempt } from './routines.js';

const SOLVE_ORDERS = [256, 512, 1024, 2048, 4096];
/** Slow compiling must not leave a fast GPU with no solve large enough to pay. */
const SOLVE_BUDGET_MS = { least: 5000, most: 15_000 };
/** The largest dense `solve`. */
const MAX_ORDER = 16_000;
/** A small device is not a faulty one. */
const OUT_OF_MEMORY = /^LimitError|out of memory/;
const F64 = { dtype: 'f64' } as const;

/** How many steps `measureSpeed` tells of, at most. */
export const SPEED_STEPS = 2 + SOLVE_ORDERS.length;

export interface Measurement {
  /** Null if a check failed. */
  readonly speed: Speed | null;
  /** Each timed solve is one. */
  readonly checks: RoutineCheck[];
  readonly notRun: string[];
}

/** The solves stop at a smaller order as `deadline`, a time of `performance.now()`, draws near. */
export async function measureSpeed(
  patient: Patient,
  deadline: number,
  onDone: (step: string) => void,
): Promise<Measurement> {
  const { engine, cpu } = patient;
  const on = <T>(where: Engine, work: (backend: Backend) => Promise<T>): Promise<T> =>
    new Job(patient.contexts.auto, where, false, NO_PROGRESS).run(({ backend }) => work(backend));
  const rates = await measureRates(engine.device);
  onDone('bandwidth');
  const order = await on(engine, busyOrder);
  const gpuFlop = await on(engine, (backend) => timeFlop(backend, order));
  const cpuFlop = await on(cpu.cpu.f32, (backend) => timeFlop(backend, 1024));
  const parts = await on(engine, (backend) => measureSpeeds(backend, gpuFlop, cpuFlop));
  const speeds = { ...parts, threads: cpu.threads };
  onDone('GEMM');

  const [solves, checks, notRun]: [SolveTimes[], RoutineCheck[], string[]] = [[], [], []];
  const [now, { least, most }] = [performance.now(), SOLVE_BUDGET_MS];
  const end = Math.max(now + least, Math.min(deadline, now + most));
  let expectedMs = -Infinity;
  for (const n of SOLVE_ORDERS) {
    if (performance.now() + expectedMs > end) {
      notRun.push(`Timed solves from order ${n} on, for want of time.`);
      break;
    }
    const [check, times] = await timeSolves(patient, n, speeds);
    if (solves.length > 0 && OUT_OF_MEMORY.test(check.fault ?? '')) {
      notRun.push(`Timed solves from order ${n} on, for want of memory.`);
      break;
    }
    checks.push(check);
    if (!times) return { speed: null, checks, notRun };
    solves.push(times);
    onDone(`solve, order ${n}`);
    // Twice the order has eight times the work, and each solve runs twice.
    expectedMs = 16 * (times.gpuMs + times.cpuMs);
  }

  const lastLoss = solves.findLastIndex(({ gpuMs, cpuMs }) => gpuMs >= cpuMs);
  const speed = {
    ...rates,
    gemm: { order, gflops: 1e-6 / gpuFlop, cpuGflops: 1e-6 / cpuFlop },
    uploadGBs: (1e-6 * BYTES.f32) / speeds.entry,
    readbackMs: speeds.readback,
    // That of the model, which counts the host's share too.
    dispatchMicroseconds: 1000 * speeds.dispatch,
    cpuThreads: cpu.threads,
    solves,
    paysFrom: {
      measured: solves.at(lastLoss + 1)?.order ?? null,
      model: await firstPaying(cpu, { crossoverFlops: 1, speeds }),
      byDefault: await firstPaying(cpu, engine.tuning),
    },
  };
  return { speed, checks, notRun };
}

type Timed = Attempt & { ms: number };

/** With the panels that the library picks. A time is the better of two, since the first meets cold code and memory. */
async function timeSolves(
  patient: Patient,
  order: number,
  speeds: Speeds,
): Promise<[RoutineCheck, SolveTimes?]> {
  const [a, b] = tameSystem(order, F64);
  const timed = async (context: Context): Promise<Timed> => {
    const start = performance.now();
    const { x, info } = await solve(argument(a), argument(b), { context });
    const ms = performance.now() - start;
    return {
      ms,
      info,
      judge: async (ratios) => ratios.residual(a, await readMatrixArgument(x), b),
    };
  };
  const [onGpu, onCpu]: Timed[][] = [[], []];
  const run = async (context: Context): Promise<Attempt> => {
    onCpu.push(await timed(patient.cpu));
    onGpu.push(await timed(context));
    return onGpu.at(-1)!;
  };
  const routine = { name: 'timed solve, f32 to f64', format: F64, order, hasPanels: false, run };
  let check = await checkRoutine(patient, routine, null);
  if (!check.fault) check = await checkRoutine(patient, routine, null);
  if (check.fault) return [check];

  const [gpuMs, cpuMs] = [onGpu, onCpu].map((all) => Math.min(...all.map(({ ms }) => ms)));
  const panels: Panels | null = onGpu[0].info?.panels ?? null;
  const [hybrid, withGpuPanels] = await waysToSolve(patient.cpu, order);
  const work = panels === 'gpu' ? withGpuPanels : hybrid;
  const times = {
    order,
    panels,
    gpuMs,
    cpuMs,
    modelMs: timeOnGpu(work, speeds),
    assumedMs: timeOnGpu(work, HARDWARE_TUNING.speeds!),
  };
  return [check, times];
}

/** What `solve` tells the cost model, with its panels on the CPU and on the GPU. It reads no entry for that. */
async function waysToSolve(context: Context, order: number): Promise<Work[]> {
  const b = zeros(order, 1, F64);
  const [{ work }] = await solveTask(b, b, 'f64', { context });
  return [work!, work!.withGpuPanels!];
}

async function firstPaying(
  cpu: Context,
  tuning: Pick<GpuTuning, 'crossoverFlops' | 'speeds'>,
): Promise<number | null> {
  for (let order = 50; order <= MAX_ORDER; order += 50)
    if ((await waysToSolve(cpu, order)).some((work) => pays(work, tuning, cpu.threads)))
      return order;
  return null;
}
