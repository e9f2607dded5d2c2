// The proof by contraction of factor/ladder/contraction.ts, several steps to a readback. It shows that
// the matrix is regular, and that what the device applies is an inverse of it.

import type { GpuBackend } from '../../backend/gpu/gpu-backend.js';
import { SOLVER_ROOM, type BlockInverse } from '../../backend/gpu/resident/block-inverse.js';
import { correct } from '../../backend/gpu/resident/correct.js';
import { residualVectors, type GivenMatrix } from '../../backend/gpu/resident/given-matrix.js';
import { largest, type Measures } from '../../backend/gpu/resident/measure.js';
import { Sheet } from '../../backend/gpu/resident/sheet.js';
import { contractionOfSizes, VANISHED } from '../../factor/ladder/contraction.js';
import { indices, type Dense } from '../../matrix/dense.js';
import { VERIFIER_ROOM, type ResidualCheck } from './check.js';

/** Enough where each step gains two digits. */
const STEPS = 4;

/** On a sheet: a zero and the error in f64, a residual, and a correction. */
export const PROOF_ROOM = 9 + SOLVER_ROOM + VERIFIER_ROOM;

/** A scaled matrix and its approximate inverse. */
export interface Operators {
  readonly given: GivenMatrix;
  readonly inverse: BlockInverse;
  readonly check: ResidualCheck;
}

/** Gives the size of the error after each step. */
export function enqueueProof(
  sheet: Sheet,
  { given, inverse, check }: Operators,
  guess: Dense,
  steps = STEPS,
): Measures[] {
  const { rows } = guess;
  const [zero, error, correction] = [
    sheet.scratch(rows, 1, 'f64'),
    sheet.written(guess),
    sheet.scratch(rows, 1),
  ];
  const [residual, solve] = [residualVectors(sheet, rows, 1), inverse.solver(sheet, 1)];
  let gate = sheet.openGate(1);
  return indices(steps).map((step) => {
    const nextGate = sheet.gate(1);
    given.subtractProduct(sheet, zero, error, residual, gate);
    if (step === 0) check.on(sheet)(undefined, error, residual);
    solve(residual.rounded, correction, { gate });
    correct(sheet, error, correction, { gate, nextGate, least: VANISHED / 2 });
    gate = nextGate;
    return largest(sheet, error);
  });
}

/** Judges the steps that were taken from the first guess. If those were too few, it takes three times as many. */
export function contractionFrom(
  gpu: GpuBackend,
  operators: Operators,
  taken: Measures[],
): Promise<number> {
  const { rows } = operators.given;
  let [sizes, guesses] = [taken, 0];
  return contractionOfSizes(rows, 1, { dtype: 'f64' }, async (guess, step) => {
    if (step === 0 ? guesses++ > 0 : step === sizes.length) {
      const sheet = new Sheet(gpu, rows, PROOF_ROOM);
      sizes = enqueueProof(sheet, operators, guess, 3 * Math.max(step, STEPS));
      await sheet.read();
    }
    return sizes[step][0];
  });
}
