// The steps that `ops.cholesky`, `ops.lu` and `ops.qr` and their factors add to a plan, and the errors that they can report.

import { realBackend, type Backend } from '../backend/backend.js';
import { faultIn, MOST_ENTRIES } from '../backend/ops/rescale.js';
import { backendFor } from '../backend/ops/strided.js';
import { MAX_PANEL_ROWS } from '../backend/panels/panel-kernel.js';
import { Operands, type DeviceOperand } from '../blas/operands.js';
import { isFlipped, type Orientation, type SymmetricOptions } from '../context/options.js';
import type { DeviceMatrix } from '../device/device-matrix.js';
import {
  ArgumentError,
  LimitError,
  NonFiniteError,
  ShapeError,
  SingularMatrixError,
} from '../errors.js';
import type { Block } from '../matrix/block.js';
import { checkChoice, checkSquare, shapeText } from '../matrix/checks.js';
import type { Dense } from '../matrix/dense.js';
import type { Format } from '../matrix/dtype.js';
import { acceptOptions } from '../matrix/option-checks.js';
import { tabulated } from '../matrix/planes.js';
import { Random } from '../matrix/random.js';
import { QR, type Method } from './methods.js';
import type { Recording } from './recording.js';
import { PROBES, TestedFactors } from './tested-factors.js';

/** The factors of one matrix within the callback of {@link record}. Each method adds an operation to the plan. */
export interface PlanFactors {
  /** Overwrites B with the X of A·X = B. For a tall A its top rows get the least-squares solution, and the rest have the norms of the residuals. */
  solve<B extends DeviceOperand>(B: B, options?: Orientation): B;
  /** Writes A⁻¹ to `result`, or to a new temporary. */
  inverse<X extends DeviceOperand = DeviceMatrix>(result?: X): X;
  /** The determinant as sign·e^log, in two 1×1 matrices. Those that you do not give are new temporaries. */
  logDet<Sign extends DeviceOperand = DeviceMatrix>(
    log?: DeviceMatrix,
    sign?: Sign,
  ): { log: DeviceMatrix; sign: Sign };
}

export function recordFactors(
  recording: Recording,
  method: Method,
  A: DeviceOperand,
  options: Pick<SymmetricOptions, 'uplo'> = {},
): PlanFactors {
  const ofMatrix = new Operands(A);
  const [[given], { ledger }] = [ofMatrix.blocks, recording];
  acceptOptions(options, `${method.name}(A)`, method.isSymmetric ? ['uplo'] : []);
  const uplo = method.isSymmetric ? options.uplo : undefined;
  checkChoice('uplo', uplo, ['lower', 'upper']);
  const a = uplo === 'upper' ? given.adjoint : given;
  const { dtype, isComplex = false } = a.storage;
  checkFactorable(a, method);
  const place = recording.nextStep(method.name);
  const subject = `The matrix of ${place}`;
  let [factors, widest, lastUse]: [TestedFactors?, number?, object?] = [];

  /** Adds a step. The last of them ends the factors' life. */
  const use = (
    operands: Operands,
    enqueue: (backend: Backend, word: (at: number, count?: number) => Block) => void,
  ): void => {
    const step = {
      enqueue(real: Backend, entries: Block) {
        enqueue(backendFor(real, a.storage), (at, count = 1) => entries.rowRange(at, at + count));
        if (step === lastUse) factors?.finish();
      },
    };
    recording.add(operands.holdings, step);
    lastUse = step;
  };

  const input = ledger.reserve((word) => {
    const { row, col, value } = faultIn(word, a.rows);
    // Only an entry far larger than its diagonal can overflow.
    return value === undefined
      ? method.breakdown(subject, row + 1)
      : a === given
        ? new NonFiniteError(subject, row, col, value)
        : new NonFiniteError(subject, col, row, value);
  });
  const routine = ledger.reserve((_, column) => method.breakdown(subject, column), 1);
  const test = ledger.reserve(() => failedTest(subject, method, isComplex));
  use(ofMatrix, (backend, word) => {
    if (a.isEmpty) return;
    const reports = { input: word(input), routine: word(routine, 2), test: word(test) };
    factors = new TestedFactors(backend, method, a, probes.block, reports, widest ?? 0);
  });
  const probes = recording.matrix(a.cols, PROBES, a.storage, probesFor(a.cols, a.storage));

  const solveInto = (B: DeviceOperand, orientation: Orientation, isInverse = false): void => {
    const operands = new Operands(B, A);
    const adjoint = isFlipped(orientation);
    if (adjoint) checkSquare(a, 'solve with transpose or adjoint');
    // An equation in Aᵀ is one in Aᴴ for the conjugates.
    const b = orientation.transpose ? operands.blocks[0].conjugate : operands.blocks[0];
    if (b.rows !== a.rows || (isInverse && b.cols !== a.rows))
      throw new ShapeError(
        `A is ${shapeText(a)}, so its ${isInverse ? 'inverse' : 'right-hand side'} cannot be ${shapeText(b)}.`,
      );
    checkEntries(b);
    const words = [
      (word: number): Error => {
        const { row, col, value } = faultIn(word, b.rows);
        return new NonFiniteError(`The right-hand side for ${place}`, row, col, value);
      },
      () => new LimitError(`A solution by ${place} is beyond the range of f32.`),
    ].map((explanation) => ledger.reserve(explanation));
    widest = Math.max(widest ?? 0, b.cols);
    use(operands, (backend, word) => {
      if (!factors || b.isEmpty) return;
      if (isInverse) b.planes.forEach((plane, part) => realBackend(backend).fill(plane, 0, +!part));
      // Real factors solve for each part by itself.
      for (const side of isComplex ? [b] : b.planes)
        factors.solve({ b: side, input: word(words[0]), output: word(words[1]) }, adjoint);
    });
  };

  return {
    solve(B, orientation = {}) {
      acceptOptions(orientation, 'solve(B), which overwrites B', ['transpose', 'adjoint']);
      solveInto(B, orientation);
      return B;
    },
    inverse<X extends DeviceOperand>(target?: X) {
      checkSquare(a, 'inverse');
      const result = target ?? (recording.matrix(a.rows, a.rows, a.storage) as X);
      solveInto(result, {}, true);
      return result;
    },
    logDet<Sign extends DeviceOperand>(givenLog?: DeviceMatrix, givenSign?: Sign) {
      checkSquare(a, 'logDet');
      const log = givenLog ?? recording.matrix(1, 1, { dtype });
      const sign = givenSign ?? (recording.matrix(1, 1, a.storage) as Sign);
      const operands = new Operands(sign, A, log);
      const [toSign, , toLog] = operands.blocks;
      if ([toLog, toSign].some((block) => shapeText(block) !== '1×1') || toLog.storage.isComplex)
        throw new ShapeError('logDet writes to two 1×1 matrices, of which the first is real.');
      use(operands, (backend) => writeLogDet(realBackend(backend), factors, toLog, toSign));
      return { log, sign };
    },
  };
}

function checkFactorable(a: Block, method: Method): void {
  if (a.storage.dtype !== 'f32')
    throw new ArgumentError(
      `The factorizations of a plan are in f32, but the matrix of ${method.name} is in f64.`,
    );
  if (method !== QR) checkSquare(a, method.name);
  if (a.rows < a.cols)
    throw new ShapeError(
      `In a plan, qr needs at least as many rows as columns, but A is ${shapeText(a)}.`,
    );
  checkEntries(a);
}

function checkEntries(block: Block): void {
  if (block.rows > MAX_PANEL_ROWS || block.rows * block.cols > MOST_ENTRIES)
    throw new LimitError(
      `A plan solves with up to ${MAX_PANEL_ROWS} rows and ${MOST_ENTRIES} entries, but a matrix is ${shapeText(block)}.`,
    );
}

function probesFor(rows: number, format: Format): Dense {
  const random = new Random(rows);
  return tabulated(rows, PROBES, format, () => random.normal());
}

function failedTest(subject: string, { name }: Method, isComplex: boolean): Error {
  const causes = {
    cholesky: `singular to the precision of f32${isComplex ? ', or its diagonal is not real' : ''}`,
    lu: 'singular to the precision of f32, or is in very mixed units, or its factors grew too much',
    qr: 'rank-deficient to the precision of f32, or has rows of very different sizes',
  };
  return new SingularMatrixError(
    0,
    `${subject} is ${causes[name]}: the factors fail on a system whose solution is known. ` +
      'Outside a plan, solve and lstsq can go on in double precision.',
  );
}

/** The determinant of an empty matrix is 1. */
function writeLogDet(
  real: Backend,
  factors: TestedFactors | undefined,
  log: Block,
  sign: Block,
): void {
  const found = factors?.logDet();
  [log, ...sign.planes].forEach((target, k) => {
    if (found) real.add(k === 2 ? sign.sign : 1, found.rowRange(k, k + 1), 0, target);
    else real.fill(target, +(k === 1));
  });
  if (found) real.free(found);
}
