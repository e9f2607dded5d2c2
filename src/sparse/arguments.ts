// What the sparse calls make of their arguments.

import { ArgumentError } from '../errors.js';
import type { Compressed } from './compressed.js';
import { SparseMatrix } from './sparse-matrix.js';

/** The entries of a sparse argument; a dense one is converted. */
export function entriesOf(input: unknown): Compressed {
  return SparseMatrix.from(input as SparseMatrix).entries;
}

export function checkReal(a: Compressed, caller: string): void {
  if (a.planes.length > 1) throw complexRefusal(caller);
}

export function complexRefusal(caller: string): ArgumentError {
  return new ArgumentError(
    `${caller} takes real input only. Of the sparse calls, times, solve, factorize and gmres take complex input.`,
  );
}
