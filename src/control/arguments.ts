import { ArgumentError, NotSymmetricError, ShapeError } from '../errors.js';
import { finiteArgument } from '../factor/composite/arguments.js';
import { shapeText } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import { readerOf, tabulated } from '../matrix/planes.js';
import type { Abortable, AnyInput } from '../transfer/source.js';

export async function realArgument(
  input: AnyInput,
  name: string,
  options: Abortable,
): Promise<Dense> {
  const matrix = await finiteArgument(input, name, options);
  if (matrix.isComplex)
    throw new ArgumentError(`${name} is complex, but trilith/control is for real matrices.`);
  return matrix;
}

export function checkEvenRows(a: Dense, caller: string): void {
  if (a.rows % 2)
    throw new ShapeError(`${caller} needs an even number of rows, but got ${shapeText(a)}.`);
}

/** The mean of the two triangles, which leaves a symmetric matrix as it is even where halving would round. */
export function symmetrized(a: Dense): Dense {
  const entry = readerOf(a);
  return tabulated(a.rows, a.cols, { dtype: 'f64' }, (i, j) =>
    entry(i, j, 0) === entry(j, i, 0) ? entry(i, j, 0) : entry(i, j, 0) / 2 + entry(j, i, 0) / 2,
  );
}

/** These calls have no option `uplo`. */
export function withoutAdvice(error: unknown): never {
  if (error instanceof NotSymmetricError) error.message = error.message.replace(/ Set uplo.*/, '');
  throw error;
}
