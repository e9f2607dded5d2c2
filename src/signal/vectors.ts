import { ShapeError } from '../errors.js';
import { checkFinite, shapeText } from '../matrix/checks.js';
import { indices, type Dense } from '../matrix/dense.js';
import type { RealArray } from '../matrix/dtype.js';
import { conjugateInPlace, selectRows } from '../matrix/planes.js';
import type { Complex } from '../matrix/scalar.js';
import { readOperand, type Abortable, type AnyInput } from '../transfer/source.js';

/** A finite vector, as one column. */
export async function vectorArgument(
  input: AnyInput,
  name: string,
  options: Abortable,
): Promise<Dense> {
  const { matrix } = await readOperand(input, name, options);
  if (matrix.cols !== 1)
    throw new ShapeError(`${name} must be a vector, but is ${shapeText(matrix)}.`);
  checkFinite(matrix, name);
  return matrix;
}

export function publishedVector(x: Dense): RealArray | Complex<RealArray> {
  return x.isComplex ? { re: x.data.slice(0, x.rows), im: x.data.slice(x.rows) } : x.data;
}

/** The conjugates, last to first. */
export function reversedConjugate(x: Dense): Dense {
  return conjugateInPlace(selectRows(x, indices(x.rows).reverse()));
}
