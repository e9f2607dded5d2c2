// The option `out`. Every check here comes before the first write.

import { ArgumentError, ShapeError } from '../errors.js';
import { shapeText } from './checks.js';
import type { Plane } from './dense.js';
import { dtypeOf, type Format, type RealArray } from './dtype.js';
import { acceptOptions } from './option-checks.js';
import type { Complex } from './scalar.js';
import { isRealArray } from './tags.js';

/** The option that saves an allocation. */
export interface OutOptions<Result> {
  /** Gets the result, and is returned. It needs the shape and dtype that the result would have. */
  out?: Result | undefined;
}

/** What a result is going to be. */
export interface Form extends Format {
  readonly rows: number;
  readonly cols: number;
  readonly isVector?: boolean;
}

/** Options are slow to check, so those that do name an `out` are taken as they are. */
export function outOf<T>(options: OutOptions<T> | undefined, caller: string): T | undefined {
  if (typeof options === 'object' && options?.out === undefined)
    acceptOptions(options, `${caller}(…, { out })`, ['out']);
  return options?.out;
}

/** The entries of `out`, or of one of its parts. */
export function checkedOut(out: unknown, form: Form): RealArray {
  const { rows, cols, dtype, isVector, isComplex } = form;
  const given = out as (Plane & { order?: string }) | null;
  const data = isVector ? out : given?.order === 'column-major' && given.data;
  if (!isRealArray(data)) {
    const kinds = isVector
      ? ['a typed array', '{ re, im } of typed arrays']
      : ['a Matrix', 'a ComplexMatrix'];
    throw new ArgumentError(`out must be ${kinds[+!!isComplex]}, as the result is.`);
  }
  if (!isVector && (given!.rows !== rows || given!.cols !== cols))
    throw new ShapeError(`out is ${shapeText(given!)}, but the result is ${shapeText(form)}.`);
  if (data.length !== rows * cols)
    throw new ShapeError(`out has ${data.length} entries, but the result has ${rows * cols}.`);
  if (dtypeOf(data) !== dtype)
    throw new ArgumentError(`out is ${dtypeOf(data)}, but the result is ${dtype}.`);
  return data;
}

/** Whether two arrays share memory. With `mayCoincide`, being the very same entries does not count. */
export function overlap(x: RealArray, y: RealArray, mayCoincide?: boolean): boolean {
  if (x.buffer !== y.buffer) return false;
  const gap = y.byteOffset - x.byteOffset;
  if (mayCoincide && !gap && x.length === y.length && x.byteLength === y.byteLength) return false;
  return Math.min(x.byteLength, gap + y.byteLength) > Math.max(0, gap);
}

/** The entries of a real `out`, or of each part of a complex one. */
export function checkedParts(out: unknown, form: Form): RealArray[] {
  if (!form.isComplex) return [checkedOut(out, form)];
  const { re, im } = (out ?? {}) as Partial<Complex<unknown>>;
  const parts = [checkedOut(re, form), checkedOut(im, form)];
  if (overlap(parts[0], parts[1])) throw new ArgumentError('The two parts of out share memory.');
  return parts;
}
