import type { Backend } from '../../backend/backend.js';
import type { Job } from '../../context/job.js';
import { normwiseAllowance } from '../../eigen/checks.js';
import { runTask } from '../../factor/composite/task.js';
import { productWork } from '../../factor/matmul.js';
import { matrixOneNorm } from '../../matrix/arithmetic.js';
import { heightOf, type Dense } from '../../matrix/dense.js';
import { readBack } from '../../transfer/download.js';
import { expectNear, probeOf, fingerprintOf } from '../../transfer/probe.js';
import { copyOf, upload } from '../../transfer/upload.js';

/** Enough for f64 while ‖X‖₁ ≤ 2⁻⁶. */
const MAX_TERMS = 11;

const coefficient = (k: number): number => (k % 2 ? 1 : -1) / k;

/** ln(I + X) in f64 by Taylor's series, whose error is small beside X however small that is. */
export function logarithmBySeries(job: Job, x: Dense): Promise<Dense> {
  const { rows: n, isComplex } = x;
  // Any later power would underflow.
  const terms = Math.min(MAX_TERMS, Math.ceil(-1074 / Math.log2(matrixOneNorm(x))));
  const once = productWork(n, n, n);
  const work = { ...once, flops: terms * once.flops, dispatches: terms * once.dispatches };
  return runTask(job, { dtype: 'f64', isComplex, work }, async ({ backend }) => {
    const first = await upload(backend, x);
    const sum = copyOf(backend, first);
    let [power, next] = [copyOf(backend, first), backend.allocate(n, n)];
    for (let k = 2; k <= terms; k++) {
      backend.gemm(1, power, first, 0, next);
      backend.add(coefficient(k), next, 1, sum);
      [power, next] = [next, power];
      await backend.catchUp();
    }
    const result = await readBack(backend, sum);
    if (backend.audit) await verifySeries(backend, x, result);
    return result;
  });
}

/** Checks the sum against the same series applied to the probe. */
async function verifySeries(backend: Backend, x: Dense, sum: Dense): Promise<void> {
  const expected = new Float64Array(heightOf(x));
  let term = probeOf(x.rows);
  for (let k = 1; k <= MAX_TERMS; k++) {
    term = (await fingerprintOf(backend.scope, x, term)).values;
    term.forEach((value, j) => (expected[j] += coefficient(k) * value));
  }
  const allowance = normwiseAllowance(await fingerprintOf(backend.scope, x));
  expectNear(
    backend,
    'logarithm',
    (await fingerprintOf(backend.scope, sum)).values,
    expected,
    () => allowance,
  );
}
