// The proof by contraction of factor/ladder/contraction.ts, several steps to a readback. It shows that
// the matrix is regular, and that what the device applies is an inverse of it.

import { SOLVER_ROOM, type BlockInverse } from '../../backend/gpu/resident/block-inverse.js';
import { correct } from '../../backend/gpu/resident/correct.js';
import { residualVectors, type GivenMatrix } from '../../backend/gpu/resident/given-matrix.js';
import { Sheet } from '../../backend/gpu/resident/sheet.js';
import type { Job } from '../../context/job.js';
import { contractionOf, VANISHED } from '../../factor/ladder/contraction.js';
import { copied, indices, zeros, type Dense } from '../../matrix/dense.js';
import type { ResidualCheck } from './check.js';
import { residualIn, RESIDUAL_ROOM, type DeviceResiduals } from './operators.js';

/** Enough where each step gains two digits. */
const STEPS = 4;

/** The first residual has vectors of its own, so that it can be checked. */
export const PROOF_ROOM = RESIDUAL_ROOM + 4 + SOLVER_ROOM + STEPS;

/** Gives the corrections of a guess in turn, once their sheet is read. */
export type ProofSteps = (check: ResidualCheck) => Dense[];

export function enqueueProof(
  sheet: Sheet,
  given: GivenMatrix,
  inverse: BlockInverse,
  guess: Dense,
): ProofSteps {
  const [{ rows }, start] = [guess, copied(guess)];
  const [zero, error, solve] = [
    sheet.scratch(rows, 1, 'f64'),
    sheet.written(guess),
    inverse.solver(sheet, 1),
  ];
  const first = residualVectors(sheet, rows, 1);
  const later = {
    r: sheet.scratch(rows, 1, 'f64'),
    sizes: sheet.scratch(rows, 1),
    rounded: first.rounded,
  };
  let gate = sheet.openGate(1);
  const corrections = indices(STEPS).map((step) => {
    const [correction, nextGate] = [sheet.result(rows, 1), sheet.gate(1)];
    given.subtractProduct(sheet, zero, error, step === 0 ? first : later, gate);
    solve(first.rounded, correction, { gate });
    correct(sheet, error, correction, { gate, nextGate, least: VANISHED / 2 });
    gate = nextGate;
    return correction;
  });
  return (check) => {
    check.verify(zeros(rows, 1), start, residualIn(sheet, first));
    return corrections.map((correction) => sheet.valuesOf(correction));
  };
}

/** Judges the steps that were taken from the first guess, and takes more if those were too few. */
export function contractionFrom(
  job: Job,
  matrix: DeviceResiduals,
  inverse: BlockInverse,
  taken: ProofSteps,
): Promise<number> {
  const { engine, given, check, format } = matrix;
  let corrections = taken(check);
  return contractionOf(given.rows, 1, format, async (guess) => {
    if (corrections.length === 0) {
      const sheet = new Sheet(job.on(engine), given.rows, PROOF_ROOM);
      const more = enqueueProof(sheet, given, inverse, guess);
      await sheet.read();
      corrections = more(check);
    }
    return corrections.shift()!;
  });
}
