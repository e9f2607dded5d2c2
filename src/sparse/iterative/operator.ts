import {
  ArgumentError,
  NotPositiveDefiniteError,
  NotSymmetricError,
  ShapeError,
} from '../../errors.js';
import { checkDimensions, checkFinite } from '../../matrix/checks.js';
import { maxAbs } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import { readHostInput, type HostInput } from '../../matrix/host-input.js';
import { vectorOf } from '../../matrix/planes.js';
import { exponentOf } from '../../matrix/powers.js';
import type { Complex } from '../../matrix/scalar.js';
import { downloaded } from '../../transfer/source.js';
import { entriesOf } from '../arguments.js';
import { firstAsymmetry, transposedOf, type Compressed } from '../compressed.js';
import { addProduct, multiplyTransposed } from '../product.js';
import type { SparseMatrix } from '../sparse-matrix.js';
import { shiftedVector } from './vectors.js';

/** A matrix that is known only by its products. Each gets a vector of its own, and may be async. */
export interface Operator<Vector = Float64Array, Image = ArrayLike<number>> {
  readonly rows: number;
  readonly cols: number;
  apply(x: Vector): Image | Promise<Image>;
  /** Aᵀ·x, which `lsqr` and `svds` need. */
  applyTransposed?(x: Vector): Image | Promise<Image>;
}

export type ComplexOperator = Operator<Complex<Float64Array>, Complex<ArrayLike<number>>>;
export type OperatorLike = SparseMatrix | HostInput | Operator;

/** It leaves x alone, and gives a fresh vector or else `spare`. A complex one has its real parts first. */
export type VectorMap = (
  x: Float64Array,
  spare?: Float64Array,
) => Float64Array | Promise<Float64Array>;

export interface Linear {
  readonly rows: number;
  readonly cols: number;
  /** Unless it is a caller's operator. */
  readonly entries?: Compressed;
  readonly apply: VectorMap;
  readonly applyTransposed: VectorMap;
}

export function isOperator(input: unknown): input is Operator<unknown, unknown> {
  return (
    typeof input === 'object' &&
    typeof (input as Partial<Operator> | null)?.apply === 'function' &&
    !('to2DArray' in input!)
  );
}

/** A vector of this length, as parts one after the other; two of them with `isComplex`. */
export function readParts(
  input: unknown,
  length: number,
  name: string,
  isComplex?: boolean,
): Float64Array {
  const { rows, cols, data, im } = readHostInput(input, name);
  if (data.length !== length || (cols > 1 && length > 0))
    throw new ShapeError(
      `${name} must be one vector of ${length} entries, but is ${rows}×${cols}.`,
    );
  if (im && isComplex === false)
    throw new ArgumentError(
      `${name} is complex, but the problem is real. Only gmres takes a complex b.`,
    );
  const parts = new Float64Array((im ?? isComplex) ? 2 * length : length);
  parts.set(data);
  if (im) parts.set(im, length);
  checkFinite(vectorOf(parts, length), name);
  return parts;
}

export function publishedParts(
  x: Float64Array,
  length: number,
  isComplex: boolean,
): Float64Array | Complex<Float64Array> {
  return isComplex ? { re: x.slice(0, length), im: x.slice(length) } : x.slice();
}

export function linearOf(input: unknown, name: string, isComplex = false): Linear {
  if (!isOperator(input)) return linearOfEntries(entriesOf(input), isComplex);
  const { rows, cols } = input;
  checkDimensions(rows, cols);
  const checked =
    (method: 'apply' | 'applyTransposed', from: number, to: number): VectorMap =>
    async (x) => {
      if (!input[method])
        throw new ArgumentError(`${name} needs a method ${method} for this call.`);
      return readParts(
        await downloaded(await input[method](publishedParts(x, from, isComplex))),
        to,
        `The result of ${name}.${method}`,
        isComplex,
      );
    };
  return {
    rows,
    cols,
    apply: checked('apply', cols, rows),
    applyTransposed: checked('applyTransposed', rows, cols),
  };
}

export function linearOfEntries(entries: Compressed, isComplex = false): Linear {
  const { rows, cols } = entries;
  let byRows: Compressed | undefined;
  const apply: VectorMap = (x) => {
    if (!isComplex) return multiplyTransposed((byRows ??= transposedOf(entries)), x);
    const y = new Float64Array(2 * rows);
    addProduct(entries, 1, x, y);
    return y;
  };
  return { rows, cols, entries, apply, applyTransposed: (x) => multiplyTransposed(entries, x) };
}

/** The same times a power of two, by which its first image is neither huge nor tiny. So no square leaves the range. */
export class Steadied {
  private known?: number;

  constructor(private readonly given: Linear) {}

  get exponent(): number {
    return this.known ?? 0;
  }

  readonly apply: VectorMap = async (x, spare) => this.steadied(await this.given.apply(x, spare));
  readonly applyTransposed: VectorMap = async (x, spare) =>
    this.steadied(await this.given.applyTransposed(x, spare));

  private steadied(y: Float64Array): Float64Array {
    if (this.known === undefined && maxAbs(y) > 0) {
      const size = exponentOf(maxAbs(y));
      this.known = Math.abs(size) > 40 ? -size : 0;
    }
    return this.known ? shiftedVector(y, this.known) : y;
  }
}

/** Up to rounding beside the largest entries of the two columns. */
export function checkSymmetricEntries(
  a: Compressed | undefined,
  name: string,
  advice: string,
): void {
  if (!a) return;
  const roots = new Float64Array(a.cols).map((_, j) =>
    Math.sqrt(
      Math.max(...a.planes.map((plane) => maxAbs(plane.subarray(a.starts[j], a.starts[j + 1])))),
    ),
  );
  const found = firstAsymmetry(a, (i, j) => 256 * ROUNDOFF.f64 * roots[i] * roots[j]);
  if (!found) return;
  const error = new NotSymmetricError(name, ...found);
  error.message = error.message.replace(/Set uplo.*/, advice);
  throw error;
}

export function notDefinite(
  subject: string,
  order: number,
  advice: string,
): NotPositiveDefiniteError {
  return Object.assign(new NotPositiveDefiniteError(order), {
    message: `${subject} is not positive definite. ${advice}`.trim(),
  });
}
