// Matrix-vector residuals with every product and sum carried in double-double, and rounded once.
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import { coreKernels } from '../backend/cpu/wasm/core.generated.js';
import type { Scope } from '../backend/scope.js';
import { columnData, columnRanges } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import { adjointWeights, partsOf, productWeights, vectorOf } from '../matrix/planes.js';

const STEP_ENTRIES = 2 ** 21;

/** r = (r + rTail) − A·(x + xTail) */
export async function subtractDoubled(
  scope: Scope,
  a: HostMatrix,
  x: RealArray,
  r: RealArray,
  { xTail, rTail }: { xTail?: RealArray; rTail?: RealArray },
): Promise<void> {
  if (a.isComplex) {
    const [head, tail] = [x, xTail].map(
      (vector) => vector && productWeights(vectorOf(vector, a.cols)),
    );
    for (const part of partsOf(a)) {
      const own = (vector?: RealArray): RealArray | undefined =>
        vector?.subarray(part * a.rows, (part + 1) * a.rows);
      await subtractDoubled(scope, a.asColumns, columnData(head!, part), own(r)!, {
        xTail: tail && columnData(tail, part),
        rTail: own(rTail),
      });
    }
    return;
  }
  const [factors, sums] = [scope.host(a.cols, 2, 'f64'), scope.host(a.rows + 1, 2, 'f64')];
  factors.data.fill(0).set(x);
  sums.data.fill(0).set(r);
  if (xTail) factors.data.set(xTail, a.cols);
  if (rTail) sums.data.set(rTail, sums.rows);
  await scope.each(columnRanges(a, STEP_ENTRIES), ([from, to]) => {
    const vectors = [factors.addressOf(from, 0), factors.addressOf(from, 1)] as const;
    coreKernels('f64').subtractDoubled(
      a.rows,
      to - from,
      a.addressOf(0, from),
      ...vectors,
      sums.address,
      sums.addressOf(0, 1),
    );
  });
  const [head, tail] = [columnData(sums, 0), columnData(sums, 1)];
  for (let i = 0; i < a.rows; i++) r[i] = head[i] + tail[i];
  scope.free(factors, sums);
}

/** r −= Aᴴ·x */
export async function subtractAdjointDoubled(
  scope: Scope,
  a: HostMatrix,
  x: RealArray,
  r: RealArray,
): Promise<void> {
  if (a.isComplex) {
    const weights = adjointWeights(x, a.rows);
    for (const part of partsOf(a))
      await subtractAdjointDoubled(
        scope,
        a.asRows,
        columnData(weights, part),
        r.subarray(part * a.cols, (part + 1) * a.cols),
      );
    return;
  }
  const [factors, sums] = [scope.host(a.rows, 1, 'f64'), scope.host(a.cols, 1, 'f64')];
  factors.data.set(x);
  sums.data.set(r);
  await scope.each(columnRanges(a, STEP_ENTRIES), ([from, to]) => {
    coreKernels('f64').subtractTransposedDoubled(
      a.rows,
      to - from,
      a.addressOf(0, from),
      factors.address,
      sums.addressOf(from, 0),
    );
  });
  r.set(sums.data);
  scope.free(factors, sums);
}

/** (head, tail) += change, entry by entry, with no rounding error in the sum of the heads. */
export function addDoubled(head: RealArray, tail: RealArray, change: RealArray): void {
  for (let i = 0; i < head.length; i++) {
    const term = change[i] + tail[i];
    tail[i] = sumError(head[i], term);
    head[i] += term;
  }
}

/** The leading 26 bits, whose products are exact (Dekker 1971). */
function upperHalf(value: number): number {
  const spread = 134217729 * value;
  return spread - (spread - value);
}

/** What rounding took from x·y. */
export function productError(x: number, y: number): number {
  const p = upperHalf(x);
  const q = upperHalf(y);
  return p * q - x * y + p * (y - q) + (x - p) * q + (x - p) * (y - q);
}

/** What rounding took from x + y. */
export function sumError(x: number, y: number): number {
  const sum = x + y;
  const part = sum - x;
  return x - (sum - part) + (y - part);
}
