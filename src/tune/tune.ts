// Measures the choices that no default gets right on every device.
import type { Backend, Engine } from '../backend/backend.js';
import { cpuEngine } from '../backend/cpu/cpu-backend.js';
import { traitsOf } from '../backend/gpu/adapter.js';
import type { GpuEngine } from '../backend/gpu/gpu-engine.js';
import type { Speeds } from '../backend/gpu/speeds.js';
import { GEMM_TILES, tileFits, type GpuTuning } from '../backend/gpu/tuning.js';
import { runtimeOf, type Context, type Runtime } from '../context/context.js';
import { Job } from '../context/job.js';
import { checkOptions, type RunOptions } from '../context/options.js';
import { PROFILE_VERSION, type TuningProfile } from '../context/profile.js';
import { NO_PROGRESS, rising, stage, type Progress } from '../context/progress.js';
import { DeviceError } from '../errors.js';
import { substitute } from '../factor/factors.js';
import { factorLu } from '../factor/lu/blocked.js';
import type { Dense } from '../matrix/dense.js';
import { Matrix } from '../matrix/matrix.js';
import { Random } from '../matrix/random.js';
import { CAN_WAIT, orElse } from '../matrix/waiting.js';
import { readBack } from '../transfer/download.js';
import { upload } from '../transfer/upload.js';
import { busyOrder, crossoverOf, MAX_ORDER, measureSpeeds, timeFlop } from './speeds.js';

/** No further candidate of one kind is started after this long. */
const BUDGET_MS = { tiles: 2000, blocks: 700 };

/** Candidates come best guess first, and a later one must be this much faster to win. */
const MARGIN = 0.96;

/** Runs `trial` on a backend of its own, and gives its milliseconds; Infinity if it failed. */
type Bench = (engine: Engine, trial: (backend: Backend) => Promise<number>) => Promise<number>;

/** Small whole numbers, so that a right product is exact on any device. */
function integers(rows: number, cols: number): Matrix {
  const random = new Random(rows);
  const pattern = Float32Array.from({ length: 1021 }, () => random.below(9) - 4);
  const matrix = Matrix.zeros(rows, cols, { dtype: 'f32' });
  for (let at = 0; at < matrix.data.length; at += pattern.length)
    matrix.data.set(pattern.subarray(0, matrix.data.length - at), at);
  return matrix;
}

/** A product with ragged edges, against the CPU's. */
async function isRight(gpu: Backend, cpu: Backend): Promise<boolean> {
  const [a, b] = [integers(150, 37), integers(37, 141)];
  const products: Dense[] = [];
  for (const backend of [gpu, cpu]) {
    const c = backend.allocate(a.rows, b.cols);
    backend.gemm(1, await upload(backend, a), await upload(backend, b), 0, c);
    products.push(await readBack(backend, c));
  }
  return products[0].data.every((value, at) => value === products[1].data[at]);
}

/** From the host's matrix to finished factors; Infinity if they do not solve a system. */
async function timeLu(backend: Backend, order: number): Promise<number> {
  const a = integers(order, order);
  for (let i = 0; i < order; i++) a.set(i, i, 8 * order);
  const start = performance.now();
  const factors = await factorLu(backend, await upload(backend, a), NO_PROGRESS);
  await readBack(backend, factors.blocks[0].view(0, 0, 1, 1));
  const elapsed = performance.now() - start;
  const last = await upload(backend, new Matrix(order, 1, a.data.subarray(-order)));
  await substitute(backend, factors, last);
  const { data } = await readBack(backend, last);
  return data.every((value, i) => Math.abs(value - +(i === order - 1)) < 1e-4) ? elapsed : Infinity;
}

async function fastest<T>(
  candidates: readonly T[],
  budgetMs: number,
  progress: Progress,
  time: (candidate: T) => Promise<number>,
): Promise<[T, number]> {
  const start = performance.now();
  let best: [T, number] = [candidates[0], Infinity];
  for (const [index, candidate] of candidates.entries()) {
    if (best[1] < Infinity && performance.now() - start > budgetMs) break;
    const ms = await time(candidate);
    if (ms < MARGIN * best[1]) best = [candidate, ms];
    progress((index + 1) / candidates.length);
  }
  if (best[1] === Infinity)
    throw new DeviceError('No candidate kernel gave a right result on this device.');
  return best;
}

/** The same device under other settings, for a trial that must not disturb other calls. */
function tunedBy(gpu: GpuEngine, tuning: GpuTuning, blockSize?: number): GpuEngine {
  return Object.assign(Object.create(gpu) as GpuEngine, {
    tuning,
    settings: { blockSize },
    // A tile on trial has to run itself. Panel widths are timed with the kernels that calls will get.
    takesSpares: blockSize !== undefined,
  });
}

async function tuneGpu(
  gpu: GpuEngine,
  runtime: Runtime,
  bench: Bench,
  progress: Progress,
): Promise<TuningProfile['gpu']> {
  const { f32: cpu, f64: doubleCpu } = runtime.cpu;
  const defaults = gpu.tuning;
  const order = Math.min(MAX_ORDER, await bench(gpu, busyOrder));
  const tiles = [...new Set([defaults.tile, ...GEMM_TILES])].filter((tile) => tileFits(tile, gpu));
  const [tile, gpuFlop] = await fastest(tiles, BUDGET_MS.tiles, stage(progress, 0, 0.6), (tile) =>
    bench(tunedBy(gpu, { ...defaults, tile }), async (backend) =>
      (await isRight(backend, cpu.open(backend.scope))) ? timeFlop(backend, order) : Infinity,
    ),
  );
  const submissionFlops = Math.round(Math.min(1e12, Math.max(1e8, 100 / gpuFlop)));

  const withBlocks = (blockSize: number): GpuEngine =>
    tunedBy(gpu, { ...defaults, tile, submissionFlops, blockSize }, blockSize);
  await bench(withBlocks(64), (backend) => timeLu(backend, 130));
  const [blockSize] = await fastest(
    [...new Set([defaults.blockSize, 128, 64, 256])],
    BUDGET_MS.blocks,
    stage(progress, 0.6, 0.8),
    (size) =>
      bench(withBlocks(size), (backend) => timeLu(backend, Math.min(2048, Math.max(768, order)))),
  );

  const cpuFlop = await bench(cpu, (backend) => timeFlop(backend, 512));
  let speeds: Speeds | undefined;
  await bench(gpu, async (backend) => {
    speeds = { ...(await measureSpeeds(backend, gpuFlop, cpuFlop)), threads: runtime.threads };
    return speeds.readback;
  });
  const crossoverFlops = speeds ? crossoverOf(speeds) : null;
  // A device that gains nothing in f32 cannot in f64.
  const doubleSpeeds = speeds &&
    crossoverFlops !== null && {
      ...speeds,
      cpuFlop: await bench(doubleCpu, (backend) => timeFlop(backend, 512)),
      // One that fails gets the worst figure that a profile can hold.
      gpuFlop: Math.min(
        1e6,
        await bench(tunedBy(gpu.double, { ...defaults, tile, submissionFlops }), (backend) =>
          timeFlop(backend, order / 2),
        ),
      ),
    };
  return {
    tile,
    blockSize,
    submissionFlops,
    crossoverFlops,
    ...(speeds && { speeds }),
    ...(doubleSpeeds && { doubleSpeeds }),
  };
}

/**
 * Picks the GEMM kernel and its tiles, the block sizes and the speeds that choose a backend, in
 * a few seconds, checking each candidate's result first. The context uses the profile from then on.
 *
 * @example
 * const profile = await tune(await createContext({ backend: 'cpu' }));
 * const stored = JSON.stringify(profile);
 * (await createContext({ backend: 'cpu', tuning: JSON.parse(stored) })).tuning; // => profile
 */
export async function tune(
  context?: Context | Promise<Context>,
  options: RunOptions = {},
): Promise<TuningProfile> {
  checkOptions(options, 'tune(context)');
  const runtime = await runtimeOf(context);
  runtime.checkAlive();
  const progress = rising(options.onProgress);
  const bench: Bench = (engine, trial) =>
    orElse(
      () =>
        new Job(runtime, engine, false, NO_PROGRESS, options.signal).run(({ backend }) =>
          trial(backend),
        ),
      (error) => {
        // A candidate that this device cannot compile or run simply loses.
        if (error instanceof DeviceError) return Infinity;
        throw error;
      },
    );
  // The engine needs a few calls to optimize the kernels.
  await bench(runtime.cpu.f32, (backend) => timeLu(backend, 640));
  const [blockSize] = await fastest(
    [240, 120, 180],
    BUDGET_MS.blocks,
    stage(progress, 0, 0.1),
    (size) =>
      bench(
        cpuEngine('f32', () => size),
        (backend) => timeLu(backend, 1536),
      ),
  );
  const engine = CAN_WAIT ? await runtime.gpuIfAny() : undefined;
  const gpu = engine ? await tuneGpu(engine, runtime, bench, stage(progress, 0.1, 1)) : null;
  const profile = {
    version: PROFILE_VERSION,
    adapter: engine?.adapter.name ?? null,
    traits: engine ? traitsOf(engine.device) : [],
    cpu: { blockSize },
    gpu,
  };
  runtime.adopt(profile);
  progress(1);
  return profile;
}
