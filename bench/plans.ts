// Which trials make up a run.
import type { CaseName } from './cases.js';
import type { ContenderName } from './contenders/index.js';
import type { Trial } from './measure.js';

export function trialsOf(
  names: CaseName[],
  orders: number[],
  contenders: ContenderName[],
): Trial[] {
  return names.flatMap((name) =>
    orders.flatMap((order) => contenders.map((contender) => ({ name, order, contender }))),
  );
}

const BACKENDS: ContenderName[] = ['gpu-f32', 'cpu-f32', 'cpu-f64'];
const KERNELS: CaseName[] = ['gemm', 'gemm-k32', 'gemm-k64', 'gemm-k128', 'syrk', 'trsm'];
const FACTORIZATIONS: CaseName[] = ['matmul', 'lu', 'solve', 'cholesky', 'qr'];
const SPECTRA: CaseName[] = ['eigh', 'svd', 'eig'];

/** The large calls, each on the contender that its precision names. */
function largeCalls(single: ContenderName, double: ContenderName): Trial[] {
  return [
    ...trialsOf(['solve'], [4096], [double]),
    ...trialsOf(['lu-only', 'cholesky-only'], [4096], [single]),
    ...trialsOf(['qr-only', 'eigh'], [2048], [single]),
    ...trialsOf(['svd', 'eig'], [1024], [single]),
  ];
}

const CEILINGS = [
  ...largeCalls('gpu-panels', 'gpu-panels-f64'),
  ...largeCalls('cpu-f32', 'cpu-f64'),
];

const CPU_RACE: ContenderName[] = ['cpu-f64', 'webr'];
const THREADS: ContenderName[] = ['cpu-f64', 'threads-f64', 'copies-f64'];

const CPU = [
  ...trialsOf(['solve', 'cholesky'], [2048], CPU_RACE),
  ...trialsOf(['eig'], [512], CPU_RACE),
  ...trialsOf(['eigh', 'svd'], [1024], [...THREADS, 'webr']),
  ...trialsOf(['matmul'], [2048], THREADS),
  ...trialsOf(['solve'], [4096], THREADS),
];

const COMPLEX = [
  ...trialsOf(['complex-matmul', 'complex-solve', 'complex-lu-solve'], [1024], CPU_RACE),
  ...trialsOf(['complex-eigh', 'complex-svd'], [512], CPU_RACE),
  ...trialsOf(['complex-eig'], [256], CPU_RACE),
  ...trialsOf(['matmul', 'complex-matmul', 'lu', 'complex-lu'], [1024], ['gpu-f32']),
];

const SPARSE = [
  ...trialsOf(['grid-2d'], [200 ** 2], ['cpu-f64', 'cholesky-solve']),
  ...trialsOf(['flow-2d'], [200 ** 2], ['cpu-f64']),
  ...trialsOf(['grid-2d', 'flow-2d'], [300 ** 2], ['cpu-f64']),
  ...trialsOf(['grid-3d', 'flow-3d'], [30 ** 3], ['cpu-f64']),
  ...trialsOf(['sparse-product'], [1000 ** 2], ['cpu-f64', 'gpu-f32']),
  ...trialsOf(['memory-copy', 'grid-2d'], [1000 ** 2], ['cpu-f64']),
];

const DRIVERS = [
  ...trialsOf(['eig', 'eig-pencil', 'schur', 'qz', 'sqrtm', 'logm'], [512], ['cpu-f64']),
  ...trialsOf(
    ['symplectic-qr', 'symplectic-qr-unblocked', 'symplectic-urv', 'symplectic-urv-unblocked'],
    [2048],
    ['cpu-f64'],
  ),
  ...trialsOf(['care'], [200], ['cpu-f64']),
  ...trialsOf(['lowest-modes'], [100_000], ['cpu-f64']),
];

const SMALL = [
  ...trialsOf(['batch-solve', 'looped-solve'], [4, 16], ['cpu-f64']),
  ...trialsOf(['batch-solve', 'batch-cholesky'], [4, 16], ['gpu-f32', 'jax-js']),
  ...trialsOf(['fft'], [2 ** 20], ['cpu-f64', 'cpu-f32', 'gpu-f32', 'fft.js', 'pffft']),
];

/** The awaited calls get their panels in both places. */
const REPLAY = [
  ...trialsOf(['replay'], [512], ['gpu-panels']),
  ...trialsOf(['awaited', 'awaited-on-device'], [512], ['gpu-panels', 'gpu-f32']),
];

const WEBGPU_RACE: ContenderName[] = ['gpu-f32', 'jax-js'];

/** The rows of the README, each with the peers that come near. */
const HEADLINES = [
  ...trialsOf(['matmul', 'solve'], [1024], WEBGPU_RACE),
  ...trialsOf(['solve', 'lu-solve', 'cholesky'], [2048], [...CPU_RACE, 'numpy-ts']),
  ...trialsOf(['qr', 'qr-pivoted', 'eigh', 'svd'], [1024], CPU_RACE),
  // At order 1024, numpy-ts takes minutes for each of these.
  ...trialsOf(['eigh', 'svd'], [200], [...CPU_RACE, 'numpy-ts', 'ml-matrix']),
];

/** Minutes each on a software adapter, so the full run leaves them out. */
const DOUBLE = [
  ...trialsOf(['matmul'], [1024], ['gpu-f32', 'gpu-double']),
  ...trialsOf(['lu', 'cholesky'], [2048], ['gpu-f32', 'gpu-double']),
  ...trialsOf(['matmul'], [2048], ['gpu-double', 'cpu-f64']),
  ...trialsOf(['cholesky-only'], [4096], ['gpu-double', 'cpu-f64']),
  ...trialsOf(['eigh'], [1024], ['gpu-double', 'cpu-f64']),
];

/** Each trial once. */
function distinct(trials: Trial[]): Trial[] {
  return [...new Map(trials.map((trial) => [Object.values(trial).join(), trial])).values()];
}

export interface Plan {
  trials: Trial[];
  /** For all the calls of one peer's trial together. */
  limitMs: number;
}

export const PLANS = {
  quick: {
    limitMs: 8000,
    trials: [
      ...trialsOf(KERNELS, [256, 512], ['gpu-f32', 'cpu-f32']),
      ...trialsOf(FACTORIZATIONS, [256, 512], BACKENDS),
      ...trialsOf(SPECTRA, [128, 256], BACKENDS),
      ...trialsOf(
        ['matmul', 'solve'],
        [256, 512],
        ['jax-js', 'tfjs', 'onnx', 'numpy-ts', 'ml-matrix'],
      ),
      ...trialsOf(SPECTRA, [128, 256], ['ml-matrix']),
    ],
  },
  headlines: { limitMs: 45_000, trials: HEADLINES },
  ceilings: { limitMs: 45_000, trials: CEILINGS },
  cpu: { limitMs: 45_000, trials: CPU },
  complex: { limitMs: 45_000, trials: COMPLEX },
  sparse: { limitMs: 45_000, trials: SPARSE },
  drivers: { limitMs: 45_000, trials: DRIVERS },
  small: { limitMs: 45_000, trials: SMALL },
  double: { limitMs: 45_000, trials: DOUBLE },
  replay: { limitMs: 45_000, trials: REPLAY },
  full: {
    limitMs: 45_000,
    trials: distinct([
      ...trialsOf(KERNELS, [512, 1024, 2048], ['gpu-f32', 'cpu-f32']),
      ...trialsOf([...FACTORIZATIONS, 'qr-r'], [256, 512, 1024, 2048], BACKENDS),
      ...trialsOf(SPECTRA, [256, 512], BACKENDS),
      ...trialsOf(['eigh'], [1024], BACKENDS),
      ...HEADLINES,
      ...CEILINGS,
      ...largeCalls('gpu-f32', 'gpu-f64'),
      ...CPU,
      ...COMPLEX,
      ...SPARSE,
      ...DRIVERS,
      ...SMALL,
      ...REPLAY,
      ...trialsOf(['matmul', 'solve', 'cholesky', 'qr'], [1024], ['webr']),
      ...trialsOf(['solve-many', 'lu-solve-many'], [1024], BACKENDS),
      ...trialsOf(['cholesky-update'], [2048], BACKENDS),
      ...trialsOf(['solve', 'bordered'], [2100], ['cpu-f64']),
      ...trialsOf(['solve'], [400, 4000], ['cpu-f64']),
      ...trialsOf(['solve'], [32, 64, 128, 256, 512, 1024], ['auto-f64', 'ml-matrix']),
      ...trialsOf(['matmul', 'solve'], [256, 512, 1024, 2048], ['auto-f32']),
      ...trialsOf(['matmul'], [1024], ['jax-js', 'tfjs', 'onnx', 'numpy-ts', 'ml-matrix']),
      ...trialsOf(['solve', 'cholesky'], [1024], ['jax-js']),
      ...trialsOf(['solve', 'cholesky'], [1024, 2048], ['numpy-ts']),
      ...trialsOf(['qr'], [1024], ['numpy-ts', 'ml-matrix']),
      ...trialsOf(['eigh'], [256], ['jax-js']),
      ...trialsOf(['eigh', 'svd'], [1024], ['ml-matrix']),
      ...trialsOf(['eig'], [512], ['ml-matrix']),
    ]),
  },
} satisfies Record<string, Plan>;
