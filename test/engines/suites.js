// The kernel and solver suites, and with them every shader, for an engine with another WGSL
// compiler.
import { createContext } from 'trilith';
import { measureLimits } from '../../bench/limits.ts';
import '../backend/complex.test.js';
import '../backend/double-arithmetic.test.js';
import '../backend/gpu/trsm.test.js';
import '../backend/kernels.test.js';
import '../backend/ops.test.js';
import '../backend/spectral-ops.test.js';
import '../batch/batch.test.js';
import '../blas/level-one.test.js';
import '../blas/reductions.test.js';
import '../eigen/complex.test.js';
import '../eigen/hessenberg.test.js';
import '../factor/cholesky.test.js';
import '../factor/complex.test.js';
import '../factor/panels.test.js';
import '../factor/updates.test.js';
import '../plan/batches.test.js';
import '../plan/factors.test.js';
import '../plan/transforms.test.js';
import '../routines/routines.test.js';
import '../signal/signal.test.js';
import '../solve/lstsq.test.js';
import '../solve/solve.test.js';
import '../solve/structure.test.js';
import '../sparse/device.test.js';
import './catalogue.js';
import { runTests } from './vitest.js';

export async function run() {
  const context = await createContext({ backend: 'gpu' });
  const { readbackMs } = await measureLimits((await context.gpu()).device);
  return { adapter: context.adapter.name, readbackMs, ...(await runTests(/./)) };
}
