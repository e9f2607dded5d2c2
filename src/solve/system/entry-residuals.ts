// The residuals of a band or sparse matrix, entry by entry. A complex vector has its real parts first.

import type { Job } from '../../context/job.js';
import { productError, sumError } from '../../factor/doubled.js';
import type { Entries } from '../../factor/scaling/entries.js';
import { columnData, copied, indices, type Dense } from '../../matrix/dense.js';
import type { RealArray } from '../../matrix/dtype.js';
import { moduliOf } from '../../matrix/planes.js';
import type { Residual } from './residual.js';
import type { SystemMatrix } from './scaled-system.js';

/** Visits the real products that make up A·x, each with where its part of x and of the result begins. */
function forEachProduct(
  a: Entries,
  x: RealArray,
  visit: (values: RealArray, sign: number, from: number, to: number) => void,
): void {
  a.planes().forEach((values, p) => {
    for (let q = 0; q * a.cols < x.length; q++)
      visit(values, p & q ? -1 : 1, q * a.cols, (p ^ q) * a.rows);
  });
}

/** r −= A·x and size += |A|·|x|. With a `tail`, the sums lose nothing however long a row is. */
export function subtractMeasured(
  a: Entries,
  x: RealArray,
  r: RealArray,
  size: RealArray,
  tail?: Float64Array,
): void {
  forEachProduct(a, x, (values, sign, from, to) => {
    for (let j = 0; j < a.cols; j++) {
      const weight = -sign * x[from + j];
      for (let at = a.start(j), end = a.end(j); at < end; at++) {
        const i = to + a.rowOf(at, j);
        const term = values[at] * weight;
        if (tail) tail[i] += sumError(r[i], term);
        r[i] += term;
        size[i] += Math.abs(term);
      }
    }
  });
  tail?.forEach((value, i) => (r[i] += value));
}

/** r −= A·(x + xTail) in double-double, rounded once. */
export function subtractExactly(a: Entries, x: RealArray, r: RealArray, xTail?: RealArray): void {
  const tail = new Float64Array(r.length);
  forEachProduct(a, x, (values, sign, from, to) => {
    for (let j = 0; j < a.cols; j++) {
      const [weight, rest] = [-sign * x[from + j], xTail ? -sign * xTail[from + j] : 0];
      for (let at = a.start(j), end = a.end(j); at < end; at++) {
        const i = to + a.rowOf(at, j);
        const term = values[at] * weight;
        tail[i] += sumError(r[i], term) + productError(values[at], weight) + values[at] * rest;
        r[i] += term;
      }
    }
  });
  tail.forEach((value, i) => (r[i] += value));
}

/** With `isCompensated`, the error of a plain residual does not grow with the length of a row. */
export function entryResiduals(
  a: Entries,
  isCompensated = false,
): Pick<SystemMatrix, 'residual' | 'bareResidual' | 'doubledResidual'> {
  const residual = async ({ scope }: Job, b: Dense, y: Dense): Promise<Residual> => {
    const [r, size] = [copied(b), copied(b)];
    for (let at = 0, { data } = size; at < data.length; at++) data[at] = Math.abs(data[at]);
    await scope.each(indices(b.cols), (j) => {
      const [x, rest, sums] = [y, r, size].map((vectors) => columnData(vectors, j));
      subtractMeasured(a, x, rest, sums, isCompensated ? new Float64Array(rest.length) : undefined);
    });
    return { r, size: moduliOf(size) };
  };
  return {
    residual,
    bareResidual: async (job, b, y) => (await residual(job, b, y)).r,
    async doubledResidual({ scope }, b, y, tail) {
      const r = copied(b);
      await scope.each(indices(b.cols), (j) =>
        subtractExactly(a, columnData(y, j), columnData(r, j), columnData(tail, j)),
      );
      return r;
    },
  };
}
