import { ArgumentError, NonFiniteError, ShapeError } from '../errors.js';
import { columnData, heightOf, maxAbs, type Dense } from './dense.js';

interface Shape {
  readonly rows: number;
  readonly cols: number;
}

export function shapeText({ rows, cols }: Shape): string {
  return `${rows}×${cols}`;
}

export function isCount(size: unknown): size is number {
  return Number.isInteger(size) && (size as number) >= 0;
}

export function checkDimensions(rows: unknown, cols: unknown): void {
  if (isCount(rows) && isCount(cols)) return;
  throw new ShapeError(
    `A matrix cannot be ${String(rows)}×${String(cols)}: dimensions are whole numbers from 0 up.`,
  );
}

export function checkSquare(a: Shape, caller: string, advice = ''): void {
  if (a.rows === a.cols) return;
  throw new ShapeError(
    `${caller} needs a square matrix, but got ${shapeText(a)}. ${advice}`.trim(),
  );
}

export function checkRows(b: Shape, rows: number, name = 'b'): void {
  if (b.rows === rows) return;
  throw new ShapeError(`${name} has ${b.rows} rows, but the matrix calls for ${rows}.`);
}

/** Lets `undefined` and the listed values through. */
export function checkChoice<T>(name: string, value: T | undefined, choices: readonly T[]): void {
  if (value === undefined || choices.includes(value)) return;
  const listed = choices.map((choice) => JSON.stringify(choice)).join(', ');
  // An object may be a whole matrix, or one that JSON cannot write.
  const isObject = typeof value === 'object' && value !== null;
  const shown = isObject ? 'an object' : typeof value === 'string' ? `"${value}"` : String(value);
  throw new ArgumentError(`${name} must be one of ${listed}, but is ${shown}.`);
}

/** Lets whole numbers from `min` to `max` through. */
export function checkInteger(name: string, value: number, min: number, max = Infinity): void {
  if (Number.isInteger(value) && value >= min && value <= max) return;
  const range = max === Infinity ? `of at least ${min}` : `from ${min} to ${max}`;
  throw new ArgumentError(`${name} must be a whole number ${range}, but is ${String(value)}.`);
}

/** The error for the first such entry from `firstCol` on; there must be one. */
export function nonFiniteEntry(matrix: Dense, name: string, firstCol = 0): NonFiniteError {
  const data = columnData(matrix, firstCol, matrix.cols);
  const index = data.findIndex((value) => !Number.isFinite(value));
  const col = firstCol + Math.floor(index / heightOf(matrix));
  return new NonFiniteError(name, index % matrix.rows, col, data[index]);
}

export function checkFinite(matrix: Dense, name: string): void {
  if (!Number.isFinite(maxAbs(matrix.data))) throw nonFiniteEntry(matrix, name);
}

export function checkSameShape(b: Shape, name: string, a: Shape, other = 'A'): void {
  if (shapeText(b) !== shapeText(a))
    throw new ShapeError(`${name} is ${shapeText(b)}, but ${other} is ${shapeText(a)}.`);
}
