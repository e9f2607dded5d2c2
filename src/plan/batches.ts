// The steps that `ops.batch` adds to a plan, and the errors that they can report.

import type { Backend } from '../backend/backend.js';
import { checkLike, taskOf, type BatchShape } from '../batch/batch.js';
import { DeviceBatch } from '../batch/device-batch.js';
import { allocatePacked, freshStamp, runBatch } from '../batch/operation.js';
import {
  fitsKernels,
  LARGEST_SIDE,
  resultCount,
  resultParts,
  type CallName,
  type Task,
} from '../batch/task.js';
import { overlap } from '../device/blocks.js';
import type { PolarOptions } from '../eigen/svd/polar.js';
import {
  ArgumentError,
  ConvergenceError,
  DeviceError,
  LimitError,
  NonFiniteError,
  NotPositiveDefiniteError,
  NotSymmetricError,
  SingularMatrixError,
} from '../errors.js';
import type { Block } from '../matrix/block.js';
import { shapeText } from '../matrix/checks.js';
import { acceptOptions, awaitHint } from '../matrix/option-checks.js';
import {
  memberFailureIn,
  mostMembers,
  reportMembers,
  type MemberFailure,
} from './kernels/member-failures.js';
import type { Recording } from './recording.js';

/**
 * The calls of `trilith/batch` in a plan. Each writes to the batches that you give last, and returns them. Those have the
 * order of A, and a list of numbers is a batch of columns.
 */
export interface BatchOps {
  matmul(A: DeviceBatch, B: DeviceBatch, product: DeviceBatch): DeviceBatch;
  solve(A: DeviceBatch, b: DeviceBatch, x: DeviceBatch): DeviceBatch;
  inv(A: DeviceBatch, inverse: DeviceBatch): DeviceBatch;
  det(A: DeviceBatch, det: DeviceBatch): DeviceBatch;
  cholesky(A: DeviceBatch, L: DeviceBatch): DeviceBatch;
  qr<Results extends Record<'Q' | 'R', DeviceBatch>>(A: DeviceBatch, results: Results): Results;
  eigh<Results extends Record<'values' | 'vectors', DeviceBatch>>(
    A: DeviceBatch,
    results: Results,
  ): Results;
  svd<Results extends Record<'U' | 's' | 'V', DeviceBatch>>(
    A: DeviceBatch,
    results: Results,
  ): Results;
  polar<Results extends Record<'U' | 'P', DeviceBatch>>(
    A: DeviceBatch,
    results: Results,
    options?: Pick<PolarOptions, 'proper'>,
  ): Results;
}

export function batchOps(recording: Recording): BatchOps {
  return {
    matmul: (A, B, product) => recordBatch(recording, 'matmul', [A, B], product),
    solve: (A, b, x) => recordBatch(recording, 'solve', [A, b], x),
    inv: (A, inverse) => recordBatch(recording, 'inv', [A], inverse),
    det: (A, det) => recordBatch(recording, 'det', [A], det),
    cholesky: (A, L) => recordBatch(recording, 'cholesky', [A], L),
    qr: (A, results) => recordBatch(recording, 'qr', [A], results),
    eigh: (A, results) => recordBatch(recording, 'eigh', [A], results),
    svd: (A, results) => recordBatch(recording, 'svd', [A], results),
    polar(A, results, options = {}) {
      acceptOptions(options, 'batch.polar(A, { U, P }, { proper })', ['proper']);
      return recordBatch(recording, 'polar', [A], results, options);
    },
  };
}

function recordBatch<Results>(
  recording: Recording,
  name: CallName,
  inputs: DeviceBatch[],
  given: Results,
  options: PolarOptions = {},
): Results {
  inputs.forEach((input, k) => checkOnDevice(input, `${'AB'[k]} of batch.${name}`));
  const task = taskOf(name, inputs, 'f32', options);
  const results = checkedResults(task, inputs, given);
  const [a, b = a.rowRange(0, 0)] = inputs.map(({ block }) => block);
  if (Math.max(task.rows, task.cols, task.depth) > LARGEST_SIDE || a.cols > mostMembers(a, b))
    throw new LimitError(
      `In a plan, members have up to ${LARGEST_SIDE} rows and columns, and a batch up to about 2³⁰ entries. ` +
        `But batch.${name} got ${a.cols} of ${inputs.map(shapeText).join(' and ')}.`,
    );
  const place = recording.nextStep(`batch.${name}`);
  const word = recording.ledger.reserve((bits) =>
    errorOf(memberFailureIn(bits, a, b), task, inputs, place),
  );
  const targets = results.map(({ block }) => block);
  recording.add(
    [...inputs, ...results].map(({ holding }) => holding),
    {
      enqueue(backend, ledger) {
        if (fitsKernels(task) && a.cols > 0)
          enqueueBatch(backend, task, [a, b], targets, ledger.rowRange(word, word + 1));
        // An empty sum is 0, and the determinant of an empty matrix 1.
        else for (const target of targets) backend.fill(target, +(name === 'det'));
      },
    },
  );
  return given;
}

function checkOnDevice(batch: unknown, name: string): asserts batch is DeviceBatch {
  if (!(batch instanceof DeviceBatch))
    throw new ArgumentError(
      `${name} must be a DeviceBatch; see DeviceBatch.upload and DeviceBatch.zeros.${awaitHint(batch)}`,
    );
}

/** In the order of the task's parts. */
function checkedResults(task: Task, inputs: DeviceBatch[], given: unknown): DeviceBatch[] {
  const [parts, [{ count, order }]] = [resultParts(task), inputs];
  const results: DeviceBatch[] = [];
  for (const { key, rows, cols = 1 } of parts) {
    const result = parts.length > 1 ? (given as Record<string, unknown> | undefined)?.[key] : given;
    const keys = parts.length > 1 ? ` in { ${parts.map((part) => part.key).join(', ')} }` : '';
    const name = `The result ${key}${keys} of batch.${task.name}`;
    checkOnDevice(result, name);
    checkLike(result, { count, rows, cols, order }, name);
    if ([...inputs, ...results].some(({ block }) => overlap(block, result.block)))
      throw new ArgumentError(`${name} overlaps an operand or another result.`);
    results.push(result);
  }
  return results;
}

function enqueueBatch(
  backend: Backend,
  task: Task,
  [a, b]: Block[],
  targets: Block[],
  report: Block,
): void {
  const [found, stamp] = [allocatePacked(backend, resultCount(task) + 1, a.cols), freshStamp()];
  runBatch(backend, task, [a, b], found, stamp);
  reportMembers(backend, { a, b, statuses: found.rowRange(found.rows - 1), stamp }, report);
  resultParts(task).forEach(({ start, size }, k) =>
    backend.copy(found.rowRange(start, start + size), targets[k]),
  );
  backend.free(found);
}

function errorOf(
  { member, cause }: MemberFailure,
  { name }: Task,
  [A, B]: BatchShape[],
  place: string,
): Error {
  if (cause === 'skipped') return new DeviceError(`The GPU skipped member ${member} of ${place}.`);
  if (typeof cause === 'object') {
    const isInA = cause.at < A.rows * A.cols;
    const [{ rows, cols, order }, at] = isInA ? [A, cause.at] : [B, cause.at - A.rows * A.cols];
    const [row, col] =
      order === 'row-major'
        ? [Math.floor(at / cols), at % cols]
        : [at % rows, Math.floor(at / rows)];
    const subject = `Member ${member} of ${isInA ? 'A' : 'B'} in ${place}`;
    return new NonFiniteError(subject, row, col, cause.value);
  }
  const saying = (text: string): string =>
    `Member ${member} (counting from 0) of ${place} ${text}.`;
  // The kernels do not tell where in the member these two faults lie.
  if (cause === 'asymmetric')
    return Object.assign(new NotSymmetricError('', NaN, NaN), {
      message: saying('is not symmetric'),
    });
  switch (name) {
    case 'cholesky':
      return Object.assign(new NotPositiveDefiniteError(NaN), {
        message: saying('is not symmetric and positive definite to the precision of f32'),
      });
    case 'solve':
    case 'inv':
      return new SingularMatrixError(
        0,
        saying('is singular to the precision of f32, or its factors or its result grew too much'),
      );
    case 'det':
      return new ConvergenceError(saying('has factors that grew too much for f32'));
    case 'eigh':
    case 'svd':
    case 'polar':
      return new LimitError(saying('has a value beyond the range of f32, or did not converge'));
    default:
      return new LimitError(saying('has a result, or a term of one, beyond the range of f32'));
  }
}
