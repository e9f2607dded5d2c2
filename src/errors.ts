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

/**
 * An input has the wrong form or dimensions.
 *
 * @example
 * const error = await solve([[1, 2]], [1]).catch((caught) => caught);
 * error instanceof ShapeError; // => true
 */
export class ShapeError extends TrilithError {
  override name = 'ShapeError';
}

/**
 * An option or argument has a value that the call cannot use, or the object was disposed.
 *
 * @example
 * const error = await createContext({ blockSize: 0 }).catch((caught) => caught);
 * error instanceof ArgumentError; // => true
 */
export class ArgumentError extends TrilithError {
  override name = 'ArgumentError';
}

/**
 * An entry is NaN, infinite or not a number at all. `row` and `column` count from 0.
 *
 * @example
 * const error = await solve([[NaN]], [1]).catch((caught) => caught);
 * error instanceof NonFiniteError; // => true
 */
export class NonFiniteError extends TrilithError {
  override name = 'NonFiniteError';

  constructor(
    matrix: string,
    readonly row: number,
    readonly column: number,
    value: unknown,
  ) {
    const kind =
      typeof value === 'object' ? 'an object that is not { re, im }' : `a ${typeof value}`;
    const shown = typeof value === 'number' || value == null ? String(value) : kind;
    super(
      `${matrix} has ${shown} at row ${row}, column ${column} (counting from 0); ` +
        'every entry must be a finite number.',
    );
  }
}

/**
 * The matrix is singular to working precision. `rcond` is its reciprocal condition number.
 *
 * @example
 * const error = await inv([[1, 2], [2, 4]]).catch((caught) => caught);
 * error instanceof SingularMatrixError; // => true
 */
export class SingularMatrixError extends TrilithError {
  override name = 'SingularMatrixError';
  /** Where the pattern of a sparse matrix is to blame: a column for which no row is left. */
  declare readonly column?: number;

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

/**
 * The leading principal minor of this `order` (counting from 1) is not positive.
 *
 * @example
 * const error = await cholesky([[1, 2], [2, 1]]).catch((caught) => caught);
 * error instanceof NotPositiveDefiniteError; // => true
 */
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

/**
 * The entry at `row`, `column` (counting from 0) differs from its mirror image, or in a complex matrix
 * from the conjugate of that.
 *
 * @example
 * const error = await eigh([[1, 2], [3, 4]]).catch((caught) => caught);
 * error instanceof NotSymmetricError; // => true
 */
export class NotSymmetricError extends TrilithError {
  override name = 'NotSymmetricError';

  constructor(
    matrix: string,
    readonly row: number,
    readonly column: number,
    kind: 'real' | 'complex' | 'complex symmetric' = 'real',
  ) {
    const [places, advice] = [
      `the entries at (${row}, ${column}) and (${column}, ${row})`,
      "Set uplo to 'lower' or 'upper' to read one triangle only.",
    ];
    const cause =
      row === column
        ? `its diagonal entry (${row}, ${row}) is not real.`
        : `${places} are not conjugates.`;
    super(
      kind === 'real'
        ? `${matrix} is not symmetric: ${places} differ by more than rounding. ${advice}`
        : kind === 'complex'
          ? `${matrix} is not Hermitian: ${cause} ${row === column ? '' : advice}`.trim()
          : `${matrix} is complex symmetric, which is not Hermitian: ${cause} Use eig, solve or lu, which take any matrix.`,
    );
  }
}

/**
 * An iteration reached its cap, or a step could not be taken stably.
 *
 * @example
 * const close = [[1, 23e3, 1.5, -98], [-2e-17, 1, -75e-5, 980]];
 * close.push([0, 0, 0.99999999957, 23e3], [0, 0, -2e-17, 0.99999999957]);
 * const error = await schur(close, { select: (re) => re < 1 }).catch((caught) => caught);
 * error instanceof ConvergenceError; // => true
 */
export class ConvergenceError extends TrilithError {
  override name = 'ConvergenceError';
  /** From an iterative solver: its best solution, and the norms of its residuals. */
  declare readonly x?: Float64Array | { re: Float64Array; im: Float64Array };
  declare readonly history?: number[];
}

/**
 * A size or a value is beyond what the memory, the device or the number format can hold.
 *
 * @example
 * const error = await matmul([[1e300]], [[1e300]]).catch((caught) => caught);
 * error instanceof LimitError; // => true
 */
export class LimitError extends TrilithError {
  override name = 'LimitError';
}

/**
 * A file could not be read. `line` counts from 1, and is 0 where the format has no lines.
 *
 * @example
 * const error = await readMatrix('1,2\n3,x').catch((caught) => caught);
 * error instanceof ParseError; // => true
 */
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

/**
 * There is no GPU, or it was lost, ran out of memory or refused a command.
 *
 * @example
 * const context = await createContext({ backend: 'cpu' });
 * const error = await DeviceMatrix.wrap(null, { context, rows: 1, cols: 1 }).catch((caught) => caught);
 * error instanceof DeviceError; // => true
 */
export class DeviceError extends TrilithError {
  override name = 'DeviceError';
}
