// Small LU and Cholesky factors, which live in an ordinary array. Each call gives undefined at anything
// unusual, and the general path then takes over.

import { shortKernels } from '../backend/cpu/wasm/short.generated.js';
import { Matrix } from '../matrix/matrix.js';
import { symmetryTolerance, type Triangle } from '../matrix/triangle.js';
import { colsOf, copyIn, copyOut, isFlat, isPlainCall, isTame, matrixOut, rowsOf } from './door.js';
import { loadSquare, MAX_ORDER, skewOfSquare } from './square.js';
import { addressOf, workspace } from './workspace.js';

/** Up to this many entries, a plain array is filled sooner than a typed one is allocated. */
const MAX_LISTED = 128;

/** Factors that are known to solve well. */
export class SmallFactors {
  /** A, its packed factors, and for LU the pivots, as they lay in the workspace. */
  private readonly entries: ArrayLike<number>;
  isDisposed = false;

  /** Takes them from the workspace. The `context` is that of the call that made them. */
  constructor(
    readonly method: 'lu' | 'cholesky',
    readonly order: number,
    readonly context: unknown,
  ) {
    const work = workspace();
    const length = order * (2 * order + (method === 'lu' ? 1 : 0));
    if (length > MAX_LISTED) this.entries = copyOut(work, 0, length);
    else {
      const list = (this.entries = new Array<number>(length));
      for (let k = 0; k < length; k++) list[k] = work[k];
    }
  }

  get original(): Matrix {
    return matrixOut(this.loaded(), 0, this.order, this.order);
  }

  get packed(): Matrix {
    return matrixOut(this.loaded(), this.order ** 2, this.order, this.order);
  }

  /** Of LU. */
  get pivots(): Int32Array {
    const at = 2 * this.order ** 2;
    return Int32Array.from(this.loaded().subarray(at, at + this.order));
  }

  triangle(triangle: Triangle): Matrix {
    const { order: n, entries } = this;
    const data = new Float64Array(n * n);
    const isLower = triangle === 'lower';
    for (let j = 0; j < n; j++) {
      const end = j * n + (isLower ? n : j + 1);
      for (let at = j * n + (isLower ? j : 0); at < end; at++) data[at] = entries[n * n + at];
      if (isLower && this.method === 'lu') data[j * (n + 1)] = 1;
    }
    return new Matrix(n, n, data);
  }

  solve(b: unknown, transpose = false): Matrix | Float64Array | undefined {
    const n = this.order;
    const count = rowsOf(b) === n ? colsOf(b) : 0;
    if (count === 0 || n * count > MAX_ORDER * MAX_ORDER) return undefined;
    const work = this.loaded();
    const at = n * (2 * n + 1);
    const isDefinite = this.method === 'cholesky';
    const isSolved =
      isTame(copyIn(b, n, count, work, at)) &&
      shortKernels('f64').substitute(n, addressOf(0), +isDefinite, count, +transpose);
    if (!isSolved) return undefined;
    return isFlat(b) ? copyOut(work, at, n) : matrixOut(work, at, n, count);
  }

  inverse(): Matrix | undefined {
    return this.solve(Matrix.identity(this.order)) as Matrix | undefined;
  }

  determinant(): number | undefined {
    this.loaded();
    return determinantOfFactors(this.order, this.method === 'cholesky');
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
    ? new SmallFactors('lu', n, options.context)
    : undefined;
}

export function smallCholesky(
  A: unknown,
  options: { context?: unknown; uplo?: unknown },
): SmallFactors | undefined {
  const n = isPlainCall(options, 'uplo') ? loadSquare(A) : 0;
  if (n === 0) return undefined;
  const { uplo } = options;
  if (uplo === 'lower' || uplo === 'upper') mirror(n, uplo);
  else if (uplo !== undefined || !(skewOfSquare(n) <= symmetryTolerance(n, 'f64')))
    return undefined;
  return shortKernels('f64').factorDefinite(n, addressOf(0))
    ? new SmallFactors('cholesky', n, options.context)
    : undefined;
}

function mirror(n: number, from: Triangle): void {
  const a = workspace();
  const down = from === 'lower' ? 1 : n;
  const across = n + 1 - down;
  for (let j = 0; j < n; j++)
    for (let i = j + 1; i < n; i++) a[j * down + i * across] = a[i * down + j * across];
}

/** Of those in the workspace. Undefined if the product comes near the ends of the range. */
export function determinantOfFactors(n: number, isDefinite: boolean): number | undefined {
  const work = workspace();
  let product = 1;
  for (let k = 0; k < (isDefinite ? 2 * n : n); k++) {
    const pivot = work[n * n + (k % n) * (n + 1)];
    product *= isDefinite || work[2 * n * n + k] === k ? pivot : -pivot;
    if (!(Math.abs(product) > 1e-300 && Math.abs(product) < Infinity)) return undefined;
  }
  return product;
}
