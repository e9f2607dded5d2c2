/**
 * The base of every error that Trilith throws.
 *
 * @example
 * const error = await solve([[1, 2], [2, 4]], [1, 2]).catch((caught) => caught);
 * error instanceof TrilithError; // => true
 */
export class TrilithError extends Error {
  override name = 'TrilithError';
}

/** An input has the wrong form or dimensions. */
export class ShapeError extends TrilithError {
  override name = 'ShapeError';
}

/** An option or argument has a value that the call cannot use, or the object was disposed. */
export class ArgumentError extends TrilithError {
  override name = 'ArgumentError';
}

/** An entry is NaN, infinite or not a number at all. `row` and `column` count from 0. */
export class NonFiniteError extends TrilithError {
  override name = 'NonFiniteError';

  constructor(
    matrix: string,
    readonly row: number,
    readonly column: number,
    value: unknown,
  ) {
    const shown = typeof value === 'number' || value == null ? String(value) : `a ${typeof value}`;
    super(
      `${matrix} has ${shown} at row ${row}, column ${column} (counting from 0); ` +
        'every entry must be a finite real number.',
    );
  }
}

/** The matrix is singular to working precision. `rcond` is its reciprocal condition number. */
export class SingularMatrixError extends TrilithError {
  override name = 'SingularMatrixError';

  constructor(
    readonly rcond: number,
    message?: string,
  ) {
    super(
      message ??
        (rcond === 0
          ? 'The matrix is singular. Use lstsq for the least-squares solution of minimum norm.'
          : `The matrix is singular to working precision (rcond ${rcond.toExponential(1)}). ` +
            'Use lstsq for the least-squares solution of minimum norm, or set allowIllConditioned.'),
    );
  }
}

/** The leading principal minor of this `order` (counting from 1) is not positive. */
export class NotPositiveDefiniteError extends TrilithError {
  override name = 'NotPositiveDefiniteError';

  constructor(
    readonly order: number,
    subject = 'The matrix',
    advice = 'Use ldl or solve for an indefinite matrix.',
  ) {
    super(
      `${subject} is not positive definite: its leading minor of order ${order} ` +
        `is not positive. ${advice}`,
    );
  }
}

/** The entry at `row`, `column` (counting from 0) differs from its mirror image. */
export class NotSymmetricError extends TrilithError {
  override name = 'NotSymmetricError';

  constructor(
    matrix: string,
    readonly row: number,
    readonly column: number,
  ) {
    super(
      `${matrix} is not symmetric: the entries at (${row}, ${column}) and (${column}, ${row}) ` +
        "differ by more than rounding. Set uplo to 'lower' or 'upper' to read one triangle only.",
    );
  }
}

/** An iteration reached its cap, or a step could not be taken stably. */
export class ConvergenceError extends TrilithError {
  override name = 'ConvergenceError';
}

/** A size or a value is beyond what the memory, the device or the number format can hold. */
export class LimitError extends TrilithError {
  override name = 'LimitError';
}

/** A file could not be read. `line` counts from 1, and is 0 where the format has no lines. */
export class ParseError extends TrilithError {
  override name = 'ParseError';

  constructor(
    readonly line: number,
    cause: string,
    file?: string,
  ) {
    const place = [file, line > 0 && `line ${line}`].filter(Boolean).join(', ');
    super(place ? `${place}: ${cause}` : cause);
  }
}

/** There is no GPU, or it was lost, ran out of memory or refused a command. */
export class DeviceError extends TrilithError {
  override name = 'DeviceError';
}
