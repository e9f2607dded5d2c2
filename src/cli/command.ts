import type { Info, LstsqOptions, Matrix, SolveOptions } from '../index.js';
import type { ReadOptions } from '../io/index.js';

/** The command line itself is wrong. */
export class UsageError extends Error {}

/** A number in a report, with its key in JSON and its label in text. */
export interface Figure {
  key: string;
  label: string;
  value: number;
}

export interface Outcome {
  problem: string;
  info: Info;
  /** The conventional count for the problem, whatever method ran. */
  flops: number;
  figures: Figure[];
  /** The result, and its name in the report. */
  result: Matrix;
  resultName: string;
  vectors?: Record<string, Matrix>;
}

export interface Command {
  files: string;
  fileCount: [least: number, most: number];
  summary: string;
  /** Reads the input, and returns the computation, which is timed by itself. */
  load(
    files: string[],
    reading: ReadOptions,
  ): Promise<(options: SolveOptions & LstsqOptions & { vectors: boolean }) => Promise<Outcome>>;
}
