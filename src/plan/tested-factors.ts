// A factorization that guards itself with no host: it is scaled on its backend, and tested on a system whose solution is known.

import { realBackend, type Backend } from '../backend/backend.js';
import { copyDiagonal } from '../backend/ops/diagonal.js';
import { findExponents } from '../backend/ops/exponents.js';
import { rescale } from '../backend/ops/rescale.js';
import type { Block } from '../matrix/block.js';
import { copyOf } from '../transfer/upload.js';
import { logDeterminant } from './kernels/log-det.js';
import { judgeErrors } from './kernels/probe-error.js';
import type { Factored, Method } from './methods.js';

/** The test has this many solutions, of standard normal entries. */
export const PROBES = 4;

/**
 * No solver can find the part of a solution that lies in the null space. So for a singular matrix the errors have a norm
 * like that of four standard normal numbers, or more, which is below this once in 2,000 times.
 */
const ERROR_LIMIT = 0.25;

/** Where that limit is for a second round, the first still has to get more than one digit right. */
const RELATIVE_LIMIT = 1 / 16;

/** The words of the ledger for a factorization: what is not finite, the routine's status, and the failure of its test. */
export type FactorReports = Record<'input' | 'routine' | 'test', Block>;

/** A right-hand side, and the words of the ledger for what is not finite in it and in its solution. */
export type RightSide = Record<'b' | 'input' | 'output', Block>;

/** One run's factors of a matrix that is not empty. They are those of a scaled copy. */
export class TestedFactors {
  private readonly real: Backend;
  private readonly work: Block;
  private readonly factored: Factored;
  /** One column: the exponents of A's rows, of its columns, and of those of a right-hand side. */
  private readonly exponents: Block;
  private readonly ofRows: Block;
  private readonly ofCols: Block;
  /** The test, until a solve takes it along. */
  private test?: { sides: Block; scaled?: Block };

  /** No right-hand side will have more than `widest` columns. */
  constructor(
    private readonly backend: Backend,
    private readonly method: Method,
    a: Block,
    private readonly probes: Block,
    private readonly reports: FactorReports,
    widest: number,
  ) {
    const [{ rows, cols }, { isSymmetric }] = [a, method];
    this.real = realBackend(backend);
    this.exponents = this.real.allocate(rows + cols + widest, 1);
    this.real.fill(this.exponents, 0);
    const ofCols = (this.ofCols = this.exponents.rowRange(rows, rows + cols));
    const ofRows = (this.ofRows = isSymmetric ? ofCols : this.exponents.rowRange(0, rows));
    method.findScaling(backend, a, this.exponents.rowRange(0, rows + cols));

    const work = (this.work = backend.allocate(rows, cols));
    rescale(backend, a, work, {
      rows: [ofRows, -1],
      cols: [ofCols, -1],
      shape: isSymmetric ? 'hermitian' : undefined,
      report: reports.input,
    });
    const sides = backend.allocate(rows, PROBES + widest);
    backend.gemm(1, work, probes, 0, sides.colRange(0, PROBES));
    this.test = { sides, scaled: method.rounds > 1 ? copyOf(backend, work) : undefined };
    this.factored = method.factor(backend, work, reports.routine);
    if (isSymmetric) rescale(backend, work, a, { rows: [ofCols, 1], shape: 'lower' });
  }

  /** Overwrites B. The first solve with A itself also runs the test, which then takes few dispatches of its own. */
  solve({ b, input, output }: RightSide, adjoint: boolean): void {
    const { backend, exponents } = this;
    const [ofRows, ofCols] = adjoint ? [this.ofCols, this.ofRows] : [this.ofRows, this.ofCols];
    const [{ rows, cols }, test] = [this.work, adjoint ? undefined : this.test];
    const sides = test?.sides.colRange(0, PROBES + b.cols) ?? backend.allocate(rows, b.cols);
    const x = sides.colRange(sides.cols - b.cols);
    const ofSides = exponents.rowRange(rows + cols, rows + cols + b.cols);
    this.real.fill(ofSides, 0);
    findExponents(backend, b, ofSides, { ofRows });
    rescale(backend, b, x, { rows: [ofRows, -1], cols: [ofSides, -1], report: input });
    this.factored.solve(sides, adjoint);
    const [[top, rest], [toTop, toRest]] = [x, b].map((block) => block.splitRows(cols));
    rescale(backend, top, toTop, { rows: [ofCols, -1], cols: [ofSides, 1], report: output });
    rescale(backend, rest, toRest, { cols: [ofSides, 1] });
    if (test) this.judge();
    else backend.free(sides);
  }

  /** Gives a real column: the logarithm of the determinant's modulus, and the parts of its sign. The matrix is square. */
  logDet(): Block {
    const [{ real, ofCols }, { triangle, pivots, reflectors = [] }] = [this, this.factored];
    const order = triangle.rows;
    const [lists, result] = [real.allocate(4 * order, 1), real.allocate(3, 1)];
    real.fill(lists, 0);
    [[triangle], reflectors].forEach((squares, pair) => {
      let start = 2 * pair * order;
      for (const { planes, rows } of squares) {
        planes.forEach((plane, part) =>
          copyDiagonal(real, plane, lists.view(start + part * order, 0, rows, 1).transposed),
        );
        start += rows;
      }
    });
    const power = this.method.isSymmetric ? 2 : 1;
    logDeterminant(real, { lists, power, ofRows: this.ofRows, ofCols, pivots }, result);
    real.free(lists);
    return result;
  }

  /** Runs the test if no solve has, and frees the factors. */
  finish(): void {
    if (this.test) {
      this.factored.solve(this.test.sides.colRange(0, PROBES));
      this.judge();
    }
    this.backend.free(this.work, this.exponents, ...this.factored.blocks);
  }

  private judge(): void {
    const [{ backend, probes, reports }, { sides, scaled }] = [this, this.test!];
    const measure = (errors: Block, weight: number, limit: number): void => {
      const judgement = { weight, limit, ofRoutine: reports.routine, report: reports.test };
      for (const plane of errors.planes) judgeErrors(backend, plane, judgement);
    };
    const errors = sides.view(0, 0, probes.rows, PROBES);
    backend.add(1, probes, -1, errors);
    const size = Math.sqrt(PROBES * probes.rows);
    measure(errors, 1 / size, scaled ? RELATIVE_LIMIT * size : ERROR_LIMIT);
    if (scaled) {
      const again = backend.allocate(sides.rows, PROBES);
      backend.gemm(1, scaled, errors, 0, again);
      this.factored.solve(again);
      backend.add(1, errors, -1, again.rowRange(0, probes.rows));
      measure(again.rowRange(0, probes.rows), 0, ERROR_LIMIT);
      backend.free(again, scaled);
    }
    backend.free(sides);
    this.test = undefined;
  }
}
