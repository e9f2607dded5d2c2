import fs from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { readMatrix } from '../io/read.js';
import type { ReadOptions } from '../io/reading.js';
import type { ComplexMatrix, Matrix } from '../matrix/matrix.js';
import type { SparseMatrix } from '../sparse/sparse-matrix.js';
import { FileError } from './errors.js';

export type AnyMatrix = Matrix | ComplexMatrix;

/** The files that a command was given. A dash is standard input. */
export class Inputs {
  private piped?: Promise<Uint8Array>;

  /** `variables` has one name for each file, or one for all. */
  constructor(
    readonly paths: string[],
    private readonly options: ReadOptions,
    private readonly variables: string[] = [],
  ) {}

  name(index: number): string {
    const path = this.paths[index];
    return path === '-' ? 'standard input' : path;
  }

  matrix(index: number): Promise<AnyMatrix> {
    return this.read(index, false) as Promise<AnyMatrix>;
  }

  /** The first file, which stays sparse if it is large and holds few entries. */
  system(): Promise<AnyMatrix | SparseMatrix<unknown>> {
    return this.read(0, 'auto');
  }

  private async read(
    index: number,
    sparse: false | 'auto',
  ): Promise<AnyMatrix | SparseMatrix<unknown>> {
    const [path, name] = [this.paths[index], this.name(index)];
    const reading = path === '-' ? (this.piped ??= buffer(process.stdin)) : fs.readFile(path);
    const bytes = await reading.catch((cause) => {
      throw new FileError('read', name, cause);
    });
    return readMatrix(bytes, {
      ...this.options,
      complex: true,
      sparse,
      name,
      variable: this.variables[index] ?? this.variables[0],
      onNotice: (notice) => console.error(`trilith: ${name}: ${notice}`),
    });
  }

  /** The second file, which may have been saved as one row. */
  async rightHandSide(rows: number): Promise<AnyMatrix> {
    const b = await this.matrix(1);
    return b.rows === 1 && b.cols === rows ? b.transpose() : b;
  }
}
