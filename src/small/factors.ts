// Small LU and Cholesky factors, which live in an ordinary array. Each call gives undefined at anything
// unusual, and the general path then takes over.

import { shortKernels } from '../backend/cpu/wasm/short.generated.js';
import { Matrix } from '../matrix/matrix.js';
import type { Triangle } from '../matrix/triangle.js';
import { colsOf, copyIn, copyOut, isFlat, isPlainCall, isTame, matrixOut, rowsOf } from './door.js';
import { loadSquare, MAX_ORDER } from './square.js';
import { addressOf, workspace } from './workspace.js';

/** Up to this many entries, a plain array is filled sooner than a typed one is allocated. */
const MAX_LISTED = 80;

/** A copy of the start of the workspace. */
export function takenEntries(length: number): ArrayLike<number> {
  const work = workspace();
  if (length > MAX_LISTED) return copyOut(work, 0, length);
  const list = new Array<number>(length);
  for (let k = 0; k < length; k++) list[k] = work[k];
  return list;
}

/** Factors that are known to solve well. */
export class SmallFactors {
  isDisposed = false;

  constructor(
    readonly method: 'lu' | 'cholesky',
    readonly order: number,
    /** The packed factors; and for LU then the pivots, and A. */
    private readonly entries: ArrayLike<number>,
    /** That of the call that made them. */
    readonly context: unknown,
  ) {}

  get packed(): Matrix {
    return matrixOut(this.loaded(), 0, this.order, this.order);
  }

  /** Of LU. */
  get pivots(): Int32Array {
    const { order: n, entries } = this;
    return new Int32Array(n).map((_, i) => entries[n * n + i]);
  }

  /** Of LU. */
  get original(): Matrix {
    const n = this.order;
    return matrixOut(this.loaded(), n * (n + 1), n, n);
  }

  triangle(triangle: Triangle): Matrix {
    const { order: n, entries } = this;
    const data = new Float64Array(n * n);
    const isLower = triangle === 'lower';
    for (let j = 0; j < n; j++) {
      const end = j * n + (isLower ? n : j + 1);
      for (let at = j * n + (isLower ? j : 0); at < end; at++) data[at] = entries[at];
    }
    if (isLower && this.method === 'lu') for (let j = 0; j < n; j++) data[j * (n + 1)] = 1;
    return new Matrix(n, n, data);
  }

  solve(
    b: unknown,
    { transpose, factor }: { transpose?: unknown; factor?: unknown } = {},
  ): Matrix | Float64Array | undefined {
    if (factor !== undefined && factor !== 'L') return undefined;
    const n = this.order;
    const count = rowsOf(b) === n ? colsOf(b) : 0;
    if (count === 0 || n * count > MAX_ORDER * MAX_ORDER) return undefined;
    const isVector = isFlat(b);
    const work = this.loaded();
    const at = n * (n + 1);
    const isDefinite = this.method === 'cholesky';
    const size = copyIn(b, n, count, work, at);
    const isSolved =
      (size === 0 || isTame(size)) &&
      shortKernels('f64').substitute(n, addressOf(0), +isDefinite, count, +!!transpose, +!!factor);
    if (!isSolved) return undefined;
    return isVector ? copyOut(work, at, n) : matrixOut(work, at, n, count);
  }

  inverse(): Matrix | undefined {
    return this.solve(Matrix.identity(this.order)) as Matrix | undefined;
  }

  determinant(): number | undefined {
    return determinantOf(this.entries, this.order, this.method === 'cholesky');
  }

  private loaded(): Float64Array {
    const work = workspace();
    work.set(this.entries);
    return work;
  }
}

export function smallLu(A: unknown, options: { context?: unknown }): SmallFactors | undefined {
  const n = isPlainCall(options) ? loadSquare(A) : 0;
  return n && shortKernels('f64').factorLu(n, addressOf(0), 1)
    ? new SmallFactors('lu', n, takenEntries(n * (2 * n + 1)), options.context)
    : undefined;
}

/** From packed factors and their pivots. Undefined if the product comes near the ends of the range. */
export function determinantOf(
  entries: ArrayLike<number>,
  n: number,
  isDefinite: boolean,
): number | undefined {
  let product = 1;
  for (let round = isDefinite ? 2 : 1; round > 0; round--) {
    for (let k = 0; k < n; k++) {
      const pivot = entries[k * (n + 1)];
      product *= isDefinite || entries[n * n + k] === k ? pivot : -pivot;
      if (!(Math.abs(product) > 1e-300 && Math.abs(product) < Infinity)) return undefined;
    }
  }
  return product;
}
