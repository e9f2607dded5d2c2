// Runs trials one at a time. Trilith runs on the calling thread, whose time is one of the results;
// each peer runs in a Worker of its own, so that it can be stopped.
import { createContext, lu, type AdapterInfo, type Context } from 'trilith';
import { random } from 'trilith/gallery';
import type { Runtime } from '../src/context/context.js';
import { isOurs, OURS, type OurName } from './contenders/index.js';
import { runnersFor } from './contenders/trilith.js';
import type { Runner, Timed } from './contenders/contender.js';
import { CASES } from './cases.js';
import { projectScaling, type Scaling } from './scaling.js';
import { serialMs } from './serial.js';
import { countCosts, inspect, type Costs } from './costs.js';
import { projectFrame, type FrameFit } from './frame.js';
import { measureLimits, type Limits } from './limits.js';
import { measure, type Timing, type Trial } from './measure.js';
import type { Plan } from './plans.js';
import { Probe, type Span } from './probe.js';

/** A longer call is not made once more for its timestamps, unless it has stages to show. */
const INSPECTION_MS = 1500;
const TIMELINE_ORDER = 1024;
/** As many as a default context has threads. */
const MOST_COPIES = 16;

export interface Result extends Trial {
  timing?: Timing;
  costs?: Costs;
  /** Of the device's arithmetic peak, and of our best square GEMM on the same backend. */
  shares?: { ofPeak?: number; ofGemm?: number };
  /** The CPU backend's time over this call's host time: the most that any GPU could gain. */
  ceiling?: number;
  scaling?: Scaling[];
  /** Why there is no timing. */
  failure?: string;
}

export interface Report {
  adapter?: AdapterInfo;
  browser: string;
  /**
   * 'thread' is the system's own account; 'estimate' is the time not spent waiting for the device.
   */
  hostClock: 'thread' | 'estimate';
  limits?: Limits;
  /** When the CPU and the GPU worked during one LU. */
  timeline?: { order: number; cpu: Span[]; gpu: Span[] };
  results: Result[];
  /** A projection, not a measurement. */
  frame?: FrameFit;
}

export interface SuiteOptions {
  signal?: AbortSignal;
  /** Gets the report so far before each trial. */
  onProgress?: (fraction: number, next: Trial, report: Report) => void;
  /** The thread's CPU time in milliseconds, which a page cannot read by itself. */
  threadClock?: () => Promise<number>;
}

type Outcome = Omit<Result, keyof Trial>;

export async function runSuite(
  { trials, limitMs }: Plan,
  { signal, onProgress, threadClock }: SuiteOptions = {},
): Promise<Report> {
  const probe = await Probe.create();
  const hostClock = threadClock ?? (() => Promise.resolve(probe?.busyMs() ?? performance.now()));
  const report: Report = {
    browser: navigator.userAgent,
    hostClock: threadClock ? 'thread' : 'estimate',
    results: [],
  };
  try {
    if (probe) Object.assign(report, await describeDevice(probe, signal));
    let done = 0;
    for (const contender of new Set(trials.map((trial) => trial.contender))) {
      using runner = isOurs(contender)
        ? await ourRunner(contender, probe, hostClock, signal)
        : contender === 'copies-f64'
          ? copiesRunner(limitMs, signal)
          : peerRunner(limitMs, signal);
      for (const trial of trials.filter((candidate) => candidate.contender === contender)) {
        onProgress?.(done++ / trials.length, trial, report);
        const outcome = await runner.run(trial);
        signal?.throwIfAborted();
        if (outcome.timing ?? outcome.failure) report.results.push({ ...trial, ...outcome });
        addShares(report);
      }
    }
    const replay = report.results.find(({ name }) => name === 'replay')?.costs;
    if (replay?.dispatches)
      report.frame = await projectFrame(replay.hostMs / replay.dispatches, signal);
    return report;
  } finally {
    probe?.device.destroy();
  }
}

async function describeDevice(probe: Probe, signal?: AbortSignal): Promise<Partial<Report>> {
  const limits = await measureLimits(probe.device);
  using context = await createContext({ backend: 'gpu', device: probe.device });
  const a = random(TIMELINE_ORDER, TIMELINE_ORDER, { dtype: 'f32' });
  const factor = async (): Promise<void> => (await lu(a, { context, signal })).dispose();
  await factor();
  await probe.device.queue.onSubmittedWorkDone();
  const start = performance.now();
  let end = start;
  probe.waits.length = 0;
  const passes = (await probe.record(() => factor().then(() => (end = performance.now())))) ?? [];
  const edges = [start, ...probe.waits.filter(([, until]) => until <= end).flat(), end];
  const busy = edges.flatMap((edge, k): Span[] => (k % 2 ? [] : [[edge, edges[k + 1]]]));
  const [cpu, gpu] = [busy, passes].map((spans) =>
    spans.map(([from, to]): Span => [from - start, to - start]),
  );
  return { adapter: context.adapter, limits, timeline: { order: TIMELINE_ORDER, cpu, gpu } };
}

interface TrialRunner extends Disposable {
  run: (trial: Trial) => Promise<Outcome>;
}

async function ourRunner(
  name: OurName,
  probe: Probe | undefined,
  hostClock: () => Promise<number>,
  signal?: AbortSignal,
): Promise<TrialRunner> {
  const { dtype, ...settings } = OURS[name];
  const { backend } = settings;
  if (backend === 'gpu' && !probe)
    return {
      run: () => Promise.resolve({ failure: 'no WebGPU' }),
      [Symbol.dispose]: () => undefined,
    };
  const context: Context = await createContext({ ...settings, device: probe?.device });
  const runners = runnersFor({ context, signal }, dtype);
  const run = async (trial: Trial): Promise<Outcome> => {
    const runner = runners[trial.name];
    let costs: Costs | undefined;
    if (!runner) return {};
    // Otherwise the peak memory would count the buffers that earlier trials left in the pool.
    if (backend === 'gpu') (await (context as Runtime).gpu()).pool.trim();
    const { meter } = context as Runtime;
    let serial = 0;
    // Counting takes host time, so only the first call is counted.
    const counted: Runner = async (inputs) => {
      const call = await runner(inputs);
      meter.onDispatch = (...dispatch) => (serial += serialMs(...dispatch, name === 'gpu-double'));
      return async () => {
        const collect = await call();
        meter.onDispatch = undefined;
        return collect;
      };
    };
    const timing = await measure(trial, dtype, counted, async (warmCalls, oneCall) => {
      const start = performance.now();
      costs = await countCosts(context, hostClock, warmCalls, serial, trial.order);
      const isWorthIt =
        (/^(eig|svd)/.test(trial.name) && name !== 'gpu-double') ||
        (backend === 'gpu' && performance.now() - start < INSPECTION_MS);
      if (isWorthIt) Object.assign(costs, await inspect(context, probe, oneCall));
    });
    if (name !== 'threads-f64' || context.threads === 1) return { timing, costs };
    const inputs = CASES[trial.name].inputs(trial.order, dtype);
    const callIn = async (context: Context): Promise<Timed> =>
      runnersFor({ context, signal }, dtype)[trial.name]!(inputs);
    return {
      timing,
      costs,
      scaling: [await projectScaling(8, callIn), await projectScaling(16, callIn)],
    };
  };
  return { run, [Symbol.dispose]: () => context.dispose() };
}

function peerRunner(limitMs: number, signal?: AbortSignal): TrialRunner {
  let worker: Worker | undefined;
  const stop = (): void => void (worker = void worker?.terminate());
  const run = async (trial: Trial): Promise<Outcome> => {
    const limit = AbortSignal.any([AbortSignal.timeout(limitMs), ...(signal ? [signal] : [])]);
    const outcome = await new Promise<Outcome>((resolve) => {
      worker ??= new Worker(new URL('./peer-worker.ts', import.meta.url), { type: 'module' });
      limit.onabort = () => resolve({ failure: `over ${limitMs / 1000} s` });
      worker.onmessage = ({ data }: MessageEvent<Outcome>) => resolve(data);
      worker.onerror = ({ message }) => resolve({ failure: message || 'did not load' });
      worker.postMessage(trial);
    });
    if (outcome.failure) stop();
    return outcome;
  };
  return { run, [Symbol.dispose]: stop };
}

function copiesRunner(limitMs: number, signal?: AbortSignal): TrialRunner {
  const count = Math.min(MOST_COPIES, navigator.hardwareConcurrency);
  const copies = Array.from({ length: count }, () => peerRunner(limitMs, signal));
  const run = async (trial: Trial): Promise<Outcome> => {
    const outcomes = await Promise.all(copies.map((copy) => copy.run(trial)));
    const failed = outcomes.find(({ timing }) => !timing?.isRight);
    if (failed) return failed;
    const timing = outcomes[0].timing!;
    const gflops = outcomes.reduce((sum, outcome) => sum + outcome.timing!.gflops, 0);
    return { timing: { ...timing, gflops, medianMs: (timing.medianMs * timing.gflops) / gflops } };
  };
  return { run, [Symbol.dispose]: () => copies.forEach((copy) => copy[Symbol.dispose]()) };
}

function addShares({ results, limits }: Report): void {
  for (const result of results) {
    const { contender, timing, costs } = result;
    if (!timing || !costs || !isOurs(contender)) continue;
    const { backend, dtype } = OURS[contender];
    const onCpu = results.find(
      (other) =>
        other.name === result.name &&
        other.order === result.order &&
        other.contender === `cpu-${dtype}`,
    );
    if (backend === 'gpu' && costs.gpuFlops > 0 && onCpu?.timing)
      result.ceiling = onCpu.timing.medianMs / costs.hostMs;
    const products = results.filter(
      (other) => other.contender === contender && ['gemm', 'matmul'].includes(other.name),
    );
    const gemm = Math.max(0, ...products.map((other) => other.timing?.gflops ?? 0));
    const ofPeak = limits && costs.gpuFlops > 0 ? timing.gflops / limits.peakGflops : undefined;
    result.shares = { ofPeak, ofGemm: gemm ? timing.gflops / gemm : undefined };
  }
}
