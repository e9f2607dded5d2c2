// Iterative refinement: compute the residual of x, solve for a correction with the factors at hand, add it, and repeat.
// Every solver that refines runs this loop. It brings the arithmetic, and picks a rule from rules.ts that says when to stop.
// The two meet only in a few numbers for each column and step, so the vectors can stay wherever they were computed.

import { indices } from '../../matrix/dense.js';

/** A column has `stalled` if its steps no longer help, although it has not `converged`. */
export type State = 'working' | 'converged' | 'stalled';

/** Follows one column of x. It sees only the measures of each step, never a vector. */
export interface Rule<Measures> {
  readonly state: State;
  observe(measures: Measures): void;
}

/**
 * The vector work of a step, which decides nothing. Column j of x is the kth of the `active` ones, so a residual and a
 * correction may hold all columns or only those. Either may be undefined, if it cannot be computed; that ends the loop.
 */
export interface Arithmetic<Residual, Correction, Measures> {
  residual(active: readonly number[]): Promise<Residual | undefined>;
  correction(residual: Residual): Promise<Correction | undefined>;
  /** Adds the correction to one column of x. */
  update(correction: Correction, j: number, k: number): void;
  /** For a rule that judges residuals. The last residual is then that of the final x. */
  measureResidual?(residual: Residual, j: number, k: number): Measures;
  /** For a rule that judges corrections. One that stalls a column is not added. */
  measureCorrection?(correction: Correction, j: number, k: number): Measures;
}

/**
 * Refines each column until its rule stops it, or for `maxSteps` corrections. The rules are left with the outcome.
 * Returns false if the arithmetic failed.
 */
export async function refine<Residual, Correction, Measures>(
  arithmetic: Arithmetic<Residual, Correction, Measures>,
  rules: readonly Rule<Measures>[],
  maxSteps = 40,
): Promise<boolean> {
  const isWorking = (j: number): boolean => rules[j].state === 'working';
  let active = indices(rules.length);
  for (let step = 0; active.length > 0; step++) {
    if (step === maxSteps && !arithmetic.measureResidual) break;
    const residual = await arithmetic.residual(active);
    if (!residual) return false;
    if (arithmetic.measureResidual)
      active.forEach((j, k) => rules[j].observe(arithmetic.measureResidual!(residual, j, k)));
    if (step === maxSteps || !active.some(isWorking)) break;

    const correction = await arithmetic.correction(residual);
    if (!correction) return false;
    active.forEach((j, k) => {
      if (!isWorking(j)) return;
      if (arithmetic.measureCorrection)
        rules[j].observe(arithmetic.measureCorrection(correction, j, k));
      if (rules[j].state !== 'stalled') arithmetic.update(correction, j, k);
    });
    active = active.filter(isWorking);
  }
  return true;
}
