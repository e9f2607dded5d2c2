import type { CaseName, Matrices } from '../cases.js';

/**
 * One library's way to do one case, in three steps of which only the second is timed: bring the
 * inputs to its favourite layout; compute; hand the result over for checking.
 */
export type Runner = (inputs: Matrices) => Timed | Promise<Timed>;
export type Timed = () => Collect | Promise<Collect>;
export type Collect = () => Matrices | Promise<Matrices>;

export type Runners = Partial<Record<CaseName, Runner>>;

/** A peer's `solve` is LU in the precision of A, so it runs in those cases too. */
export function withLuSolves(runners: Runners): Runners {
  return { 'lu-solve': runners.solve, 'complex-lu-solve': runners['complex-solve'], ...runners };
}

export function mapValues<From, To>(
  record: Record<string, From>,
  change: (value: From) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));
}

export function fromHost(compute: (inputs: Matrices) => Promise<Matrices>): Runner {
  return (inputs) => async () => {
    const outputs = await compute(inputs);
    return () => outputs;
  };
}
