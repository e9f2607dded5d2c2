// A matrix that is applied many times is kept in WebAssembly memory, where threads can share its rows.

import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import { stepOf } from '../../backend/cpu/step.js';
import { rowsKernels } from '../../backend/cpu/wasm/rows.generated.js';
import { ENTRY_COST } from '../../backend/cpu/work-queue.js';
import { transposedOf, type Compressed } from '../compressed.js';
import { storedIntegers } from '../direct/memory.js';
import type { Linear, VectorMap } from './operator.js';

const TILE_ENTRIES = 2 ** 17;

/** x ↦ Aᵀ·x for a real A. */
function transposedProduct(
  cpu: HostBackend,
  { rows, cols, starts, rowIndices, planes }: Compressed,
): VectorMap {
  const { scope, queue } = cpu;
  const lists = [starts, rowIndices].map((list) => storedIntegers(scope, list));
  const [values, x, y] = [rowIndices.length, rows, cols].map((length) =>
    scope.host(length, 1, 'f64'),
  );
  values.data.set(planes[0]);
  const cuts = [0];
  for (let j = 1; j <= cols; j++)
    if (j === cols || starts[j] - starts[cuts.at(-1)!] >= TILE_ENTRIES) cuts.push(j);
  const [{ multiplyRows }, addresses] = [
    rowsKernels('f64'),
    [lists[0].address, lists[1].address, values.address, x.address, y.address] as const,
  ];
  return async (given, into = new Float64Array(cols)) => {
    x.data.set(given);
    queue.sharesOf(ENTRY_COST * rowIndices.length);
    queue.spread(cuts.slice(1).map((end, k) => [stepOf(multiplyRows, cuts[k], end, ...addresses)]));
    await cpu.finish();
    into.set(y.data);
    return into;
  };
}

/** The same map on real vectors. Each side moves in when it is first applied. */
export function resident(cpu: HostBackend, linear: Linear): Linear {
  const { entries } = linear;
  if (!entries || entries.rowIndices.length < 2 ** 11) return linear;
  let [forward, back]: (VectorMap | undefined)[] = [];
  return {
    ...linear,
    apply: (x, into) => (forward ??= transposedProduct(cpu, transposedOf(entries)))(x, into),
    applyTransposed: (x, into) => (back ??= transposedProduct(cpu, entries))(x, into),
  };
}
