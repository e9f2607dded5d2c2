// What every format's reader works with.

import { ParseError } from '../errors.js';
import { ranges } from '../matrix/dense.js';
import type { Matrix } from '../matrix/matrix.js';
import type { Pacer } from '../matrix/pacer.js';
import type { Compressed } from '../sparse/compressed.js';
import { parseComplex } from './complex-text.js';
import { inAscii } from './numbers.js';
import { quoted } from './text.js';

/** Between looks at the clock, this many entries or bytes are dealt with. */
const STEP = 2 ** 14;

/** What a file does not say about itself. Each is worked out if it is left out. */
export interface ReadOptions {
  /** The file's name, for messages. A `File` brings its own. */
  name?: string;
  /** Told of each thing that was skipped or converted: a header, row labels, percentages. */
  onNotice?: (notice: string) => void;
  /** Which of several matrices to read, in a MAT-file, an archive or a script. */
  variable?: string;
  /** The most that a compressed file may unpack to, in all its layers and members together; 2³⁰ by default. */
  maxBytes?: number;
  /** A table's separator. A blank stands for any run of white space. */
  delimiter?: ',' | ';' | '\t' | '|' | ' ';
  decimal?: '.' | ',';
  /** Whether the first full row holds names, even if they are numbers. */
  header?: boolean;
  /** Whether the first column holds row labels, even if they are numbers. */
  index?: boolean;
  /** Whether a row or column called Total, Sum or All is a total, to be skipped, or data. */
  totals?: boolean;
  /** Whether every line that begins with # or % is a comment, or none is. */
  comments?: boolean;
  /** Admit complex data, which gives a `ComplexMatrix`. A real file still gives a `Matrix`. */
  complex?: boolean;
  /**
   * Give a `SparseMatrix`; a sparse file is then never made dense. `'auto'` does so for a sparse file of more than
   * 2²² entries, of which fewer than one in twenty are stored.
   */
  sparse?: boolean | 'auto';
  /** Stops the reading, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** Every reader gives one real plane. A file that turns out to be complex is read once more, for the other. */
export interface Pass {
  readonly part: 0 | 1;
  readonly pacer: Pacer;
  /** The bytes that have been inflated so far. */
  unpacked: number;
  isComplex?: boolean;
  /** Set by a reader that kept its matrix sparse. What it returns is then a stand-in. */
  sparse?: Compressed;
}

export class Reading {
  constructor(
    readonly options: ReadOptions,
    readonly pass: Pass,
    readonly admitsNonFinite = false,
  ) {}

  /** For the lists of a sparse matrix, whose entries are checked once their places are known. */
  get unchecked(): Reading {
    return new Reading(this.options, this.pass, true);
  }

  /** Covers the indices below `count` with short ranges, and pauses between them now and then. */
  inSlices(count: number, visit: (from: number, to: number) => void): Promise<void> {
    return this.pass.pacer.each(ranges(count, STEP), ([from, to]) => visit(from, to));
  }

  /** Visits each index below `count`, with pauses. */
  forEach(count: number, visit: (index: number) => unknown): Promise<void> {
    return this.inSlices(count, (from, to) => {
      for (let index = from; index < to; index++) visit(index);
    });
  }

  notifyRounded(count: number): void {
    if (count > 0) this.notify(`Rounded ${count} integer(s) beyond 2⁵³ to the nearest double.`);
  }

  /** For a reader that meets complex data: which part to take. `subject` begins the refusal. */
  complexPart(line = 0, subject = 'the data'): 0 | 1 {
    if (!this.options.complex)
      throw this.fault(`${subject} is complex. Set the option complex to read it.`, line);
    this.pass.isComplex = true;
    return this.pass.part;
  }

  /** The wanted part of a complex number in text; undefined if it is none. */
  complexValue(text: string, line: number): number | undefined {
    const parts = parseComplex(inAscii(text))?.parts;
    const value = parts?.[this.complexPart(line, quoted(text))];
    if (value === undefined || Number.isFinite(value)) return value;
    const cause = Number.isNaN(value) ? 'not a finite number' : 'too large for double precision';
    throw this.fault(`${quoted(text)} is ${cause}.`, line);
  }

  /** The wanted part of a real number. */
  realValue(value: number): number {
    return this.pass.part ? 0 : value;
  }

  /** `line` is 0 where the format has none. */
  fault(cause: string, line = 0): ParseError {
    return new ParseError(line, cause, this.options.name);
  }

  notify(notice: string): void {
    this.options.onNotice?.(notice);
  }

  /** For a file within this one. */
  within(name: string, changes: ReadOptions = {}): Reading {
    return new Reading(
      {
        ...this.options,
        ...changes,
        name: this.options.name ? `${this.options.name}: ${name}` : name,
      },
      this.pass,
    );
  }
}

/** One of the things that a file holds. */
export interface Variable {
  readonly name: string;
  /** What it is, if it is no matrix. */
  readonly kind?: string;
  read(): Matrix | Promise<Matrix>;
}

const MAX_LISTED = 20;

function listOf(variables: Variable[]): string {
  const names = variables.slice(0, MAX_LISTED).map(({ name }) => quoted(name));
  return names.join(', ') + (variables.length > MAX_LISTED ? ', …' : '');
}

/** The one that was asked for, or the only matrix. */
export async function readVariable(variables: Variable[], reading: Reading): Promise<Matrix> {
  const { variable } = reading.options;
  const matrices = variables.filter(({ kind }) => !kind);
  const held = matrices.length > 0 ? `it holds ${listOf(matrices)}` : 'it holds no matrix';
  if (variable !== undefined) {
    // Where a name stands twice, the later one counts, as on loading it.
    const found = variables.findLast(({ name }) => name === variable);
    if (!found) throw reading.fault(`the file has no variable ${quoted(variable)}; ${held}.`);
    if (found.kind)
      throw reading.fault(`${quoted(variable)} is ${found.kind}, and no matrix; ${held}.`);
    return found.read();
  }
  if (matrices.length > 1)
    throw reading.fault(
      `the file holds several matrices: ${listOf(matrices)}. Set the option variable.`,
    );
  if (matrices.length === 0) {
    throw reading.fault(
      `the file holds no matrix${variables[0] ? `: ${quoted(variables[0].name)} is ${variables[0].kind}` : ''}.`,
    );
  }
  const others = variables.filter(({ kind }) => kind);
  if (others.length > 0)
    reading.notify(
      `Read ${quoted(matrices[0].name)}, and skipped what is no matrix: ${listOf(others)}.`,
    );
  return matrices[0].read();
}
