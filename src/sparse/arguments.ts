// What the sparse calls make of their arguments.

import { ArgumentError } from '../errors.js';
import { downloaded, type Abortable } from '../transfer/source.js';
import type { Compressed } from './compressed.js';
import { SparseMatrix } from './sparse-matrix.js';

/** The entries of a sparse argument; a dense one is converted. */
export function entriesOf(input: unknown): Compressed {
  return SparseMatrix.from(input as SparseMatrix).entries;
}

/** Likewise for a call that can wait for a matrix on a device. */
export async function readSparse(input: unknown, options?: Abortable): Promise<Compressed> {
  return entriesOf(await downloaded(input, options));
}

export function checkReal(a: Compressed, caller: string): void {
  if (a.planes.length > 1) throw complexRefusal(caller);
}

export function complexRefusal(caller: string): ArgumentError {
  return new ArgumentError(
    `${caller} takes real input only. Of the sparse calls, times, solve, factorize and gmres take complex input.`,
  );
}
