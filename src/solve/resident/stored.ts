// The caller's matrix as the host sees it on the way to the device: an array that it does not read.

import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import { GivenMatrix, type RowSurvey } from '../../backend/gpu/resident/given-matrix.js';
import { expectUsual } from '../../backend/gpu/resident/needs-host.js';
import type { Dense } from '../../matrix/dense.js';

/** With a scaling within this many bits, the host's check cannot leave the range. */
const MAX_EXPONENT = 900;

/** A real matrix whose array has its columns, or else its rows, one after another. */
export interface Stored {
  readonly entries: Dense;
  readonly isTransposed: boolean;
}

export function storedOf(a: Dense): Stored {
  return { entries: a.byRows ?? a, isTransposed: !!a.byRows };
}

export function transposedOf({ entries, isTransposed }: Stored): Stored {
  return { entries, isTransposed: !isTransposed };
}

export async function send(
  gpu: GpuBackend,
  { entries, isTransposed }: Stored,
): Promise<GivenMatrix> {
  const given = await GivenMatrix.upload(gpu, entries);
  return isTransposed ? given.transposed : given;
}

/** Leaves a line of zeros, an entry that is not finite, and the ends of the range to the host. */
export function usualSurvey(survey: RowSurvey, terms: number): RowSurvey {
  const { exponents, sums } = survey;
  const isUsual = sums.every(
    (sum, i) => sum >= 1 && sum <= 3 * terms && Math.abs(exponents[i]) <= MAX_EXPONENT,
  );
  expectUsual(isUsual, 'the matrix has an unusual row or column');
  return survey;
}
