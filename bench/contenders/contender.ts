import { Matrix, type Dtype } from 'trilith';
import type { CaseName, Matrices } from '../cases.js';

/**
 * One library's way to do one case, in three steps of which only the second is timed: bring the
 * inputs to its favourite host layout; compute, from host array to host result; hand that over.
 */
export type Runner = (inputs: Matrices) => Timed | Promise<Timed>;
export type Timed = () => Collect | Promise<Collect>;
export type Collect = () => Matrices | Promise<Matrices>;

export type Runners = Partial<Record<CaseName, Runner>>;

export interface Contender {
  dtype: Dtype;
  load: () => Promise<Runners>;
}

export function fromRowMajor(rows: number, cols: number, data: ArrayLike<number>): Matrix {
  return Matrix.from({ rows, cols, data, order: 'row-major' });
}
