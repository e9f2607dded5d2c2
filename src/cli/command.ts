import type { ComputeOptions, Info } from '../context/options.js';
import { ComplexMatrix } from '../matrix/matrix.js';
import type { AnyMatrix, Inputs } from './inputs.js';

/** The options for a computation; each command takes what it has a use for. */
export interface Settings {
  common: ComputeOptions;
  allowIllConditioned?: boolean;
  extraPrecise?: boolean;
  rtol?: number;
  vectors: boolean;
}

/** A number in a report, with its key in JSON and its label in text. */
export interface Figure {
  key: string;
  label: string;
  value: number;
}

export interface Outcome {
  problem: string;
  info: Info;
  /** The conventional count for the problem, whatever method ran. A sparse one has none. */
  flops?: number;
  figures: Figure[];
  /** The result, and its name in the report. */
  result: AnyMatrix;
  resultName: string;
  vectors?: Record<string, AnyMatrix>;
}

/** A complex operation counts as four real ones. */
export function flopsFor(a: AnyMatrix, realFlops: number): number {
  return a instanceof ComplexMatrix ? 4 * realFlops : realFlops;
}

export interface Command {
  files: string;
  fileCount: [least: number, most: number];
  summary: string;
  /** The keys of the outcome's `vectors`. */
  vectorNames?: string[];
  /** Reads the input, and returns the computation, which is timed by itself. */
  load(inputs: Inputs): Promise<(settings: Settings) => Promise<Outcome>>;
}
