// The ways in which every algorithm runs. Without an adapter the GPU modes fail; they never skip.
import { afterAll, afterEach, beforeAll, describe, expect } from 'vitest';
import { createContext } from 'trilith';
import { SHARING } from '../../src/backend/cpu/work-queue.js';
import { HARDWARE_TUNING, SOFTWARE_TUNING } from '../../src/backend/gpu/tuning.js';
import { CHOSEN_KIND, deviceOf } from './devices.js';
import { IS_LONG_RUN } from './long.js';

export const GPU = { name: 'GPU f32', backend: 'gpu', dtype: 'f32' };
export const CPU_SINGLE = { name: 'CPU f32', backend: 'cpu', dtype: 'f32' };
export const CPU_DOUBLE = { name: 'CPU f64', backend: 'cpu', dtype: 'f64' };
export const GPU_DOUBLE = { name: 'GPU f64', backend: 'gpu', dtype: 'f64', double: 'gpu' };
/** A software adapter is so slow in f64 that `npm test` takes that mode only where it is named. */
export const MODES = [GPU, CPU_SINGLE, CPU_DOUBLE, ...(IS_LONG_RUN ? [GPU_DOUBLE] : [])];
export const ALL_MODES = [...new Set([...MODES, GPU_DOUBLE])];

/** Both backends with double-precision input. */
export const DOUBLE_MODES = [{ ...GPU, name: 'GPU, f64 input', dtype: 'f64' }, CPU_DOUBLE];
/** The library takes these devices for hardware, and picks its kernels and panel widths to suit. */
export const AS_HARDWARE = { ...GPU, name: 'GPU f32, as hardware', device: 'hardware' };
export const COMPATIBILITY = { ...GPU, name: 'GPU f32, compatibility', device: 'compatibility' };
export const HARDWARE_TILES = { ...GPU, name: 'GPU f32, workgroup tiles', tuning: HARDWARE_TUNING };
/** Symmetry is checked on the device, as it is for large matrices. */
export const AS_IF_LARGE = {
  ...GPU,
  name: 'GPU f32, as if large',
  tuning: { ...SOFTWARE_TUNING, largeOrder: 0 },
};
export const GPU_PANELS = { ...GPU, name: 'GPU f32, panels on the GPU', panels: 'gpu' };
export const CPU_PANELS = { ...GPU, name: 'GPU f32, panels on the CPU', panels: 'cpu' };
export const THREADS = { ...CPU_DOUBLE, name: 'CPU f64, threads', threads: 3 };
export const SLABS = { ...GPU, name: 'GPU f32, several slabs', maxBindingSize: 40_000 };
export const withBlockSize = (size, modes = MODES) =>
  modes.map((mode) => {
    const blockSize = isBrief(mode) ? Math.max(size, 8) : size;
    return { ...mode, name: `${mode.name}, block size ${blockSize}`, blockSize };
  });

export const EPSILON = { f32: 2 ** -23, f64: 2 ** -52 };

/** `npm run test:sync` is about the CPU alone. */
const IS_SYNC_RUN = Boolean(globalThis.process?.env.TRILITH_SYNC);

/** Declares a suite for each mode. `env.options` is ready when its tests run. */
export function inModes(title, modes, suite) {
  for (const mode of modes) {
    if (IS_SYNC_RUN && mode.backend === 'gpu') continue;
    describe(`${title} (${mode.name})`, () => suite(useMode(mode)));
  }
}

const USUAL_SHARING = { ...SHARING };

// One device of each kind for all modes of a file, so that the driver compiles each shader once.
const sharedDevices = new Map();
const strayErrors = [];

async function watchedDevice(kind) {
  const device = await deviceOf(kind);
  device.addEventListener('uncapturederror', ({ error }) => strayErrors.push(error.message));
  return device;
}

function sharedDevice(kind) {
  if (!sharedDevices.has(kind)) sharedDevices.set(kind, watchedDevice(kind));
  return sharedDevices.get(kind);
}

export function useMode(mode) {
  const { backend, dtype, blockSize, maxBindingSize, tuning, threads, double, panels } = mode;
  const precision = dtype === 'f32' ? 'single' : 'double';
  const env = { mode, backend, dtype, precision, eps: EPSILON[dtype] };

  beforeAll(async () => {
    const device = backend === 'gpu' ? await sharedDevice(mode.device) : undefined;
    env.context = await createContext({
      backend,
      double,
      panels,
      device,
      blockSize,
      maxBindingSize,
      threads,
    });
    // A mode that names its threads shares out even tiny work.
    if (threads) Object.assign(SHARING, { start: 0, batch: 0, tile: 50, goodTile: 1e4 });
    env.options = { context: env.context, precision };
    if (backend !== 'gpu') return;
    env.gpu = await env.context.gpu();
    if (tuning) env.gpu.tuning = tuning;
    if (double) env.gpu = env.gpu.double;
  });
  // Errors inside Trilith's own error scopes become DeviceErrors; these are all the others.
  afterEach(() => expect(strayErrors.splice(0)).toEqual([]));
  afterAll(() => {
    Object.assign(SHARING, USUAL_SHARING);
    env.context?.dispose();
  });
  return env;
}

/** A software adapter takes a millisecond for each dispatch, so `npm test` gives it less to do. */
export const isBrief = ({ backend, double, mode }) =>
  backend === 'gpu' && (!IS_LONG_RUN || !!(double ?? mode?.double));
export const inLongRun = (...modes) => (IS_LONG_RUN ? modes : []);

/** The smallest orders, and those around a multiple of every tile. */
export const ordersFor = (env) => [
  0,
  1,
  2,
  3,
  ...(isBrief(env) && env.mode !== GPU ? [] : [255, 256]),
  env.mode.double && !IS_LONG_RUN ? 65 : 257,
];

/** What `info.panels` says of a factorization in this mode. On a chosen kind of device the cost model decides. */
export function panelsIn({ backend, mode }) {
  if (backend !== 'gpu') return undefined;
  if (mode.double) return 'cpu';
  return mode.panels ?? ((mode.device ?? CHOSEN_KIND) ? expect.stringMatching(/^[cg]pu$/) : 'cpu');
}
