// The operations that treat each entry alone.

import type { Backend } from '../backend/backend.js';
import { combine, type Combination, type Term } from '../backend/ops/combine.js';
import { diagonalRows } from '../backend/ops/diagonal.js';
import { checkOptions, type RunOptions } from '../context/options.js';
import { ShapeError } from '../errors.js';
import { Block } from '../matrix/block.js';
import { shapeText } from '../matrix/checks.js';
import { imaginaryPart, realPart } from '../matrix/scalar.js';
import { callOf, runCall, type Call } from './call.js';
import {
  asColumn,
  isMeantAsOperand,
  Matrices,
  Operands,
  resultAndOptions,
  type DeviceOperand,
  type ResultAndOptions,
} from './operands.js';
import { matricesAmong, scalarOf, type DeviceScalar } from './scalars.js';

/** The options of {@link add}. */
export interface AddOptions extends RunOptions {
  /** The factor of A; 1 by default. With 0, A has no effect. */
  alpha?: DeviceScalar;
  /** The factor of the old B; 1 by default. With 0, that has no effect. */
  beta?: DeviceScalar;
}

/**
 * Copies A into B, which has the same shape.
 *
 * @example
 * const a = await DeviceMatrix.upload([[1, 2], [3, 4]]);
 * const b = await copy(a.transposed, await DeviceMatrix.zeros(2, 2));
 * (await b.download()).toArray(); // => [[1, 3], [2, 4]]
 */
export async function copy<B extends DeviceOperand>(
  A: DeviceOperand,
  B: B,
  options: RunOptions = {},
): Promise<B> {
  return runCall(copyCall(A, B, options), options) as Promise<B>;
}

export function copyCall(A: DeviceOperand, B: DeviceOperand, options: RunOptions = {}): Call {
  checkOptions(options, 'copy(A, B)');
  const operands = new Operands(B, A);
  const [b, a] = operands.blocks;
  if (a.rows !== b.rows || a.cols !== b.cols)
    throw new ShapeError(`Cannot copy a ${shapeText(a)} matrix into one of ${shapeText(b)}.`);
  return callOf(operands, [a], (backend, source) => backend.copy(source, b));
}

/**
 * Sets every entry of A to one value.
 *
 * @example
 * const a = await DeviceMatrix.zeros(2, 2);
 * await fill(a.view(0, 1), 7);
 * (await a.download()).toArray(); // => [[0, 7], [0, 7]]
 */
export async function fill<A extends DeviceOperand>(
  A: A,
  value: DeviceScalar,
  options: RunOptions = {},
): Promise<A> {
  return runCall(fillCall(A, value, options), options) as Promise<A>;
}

export function fillCall(A: DeviceOperand, value: DeviceScalar, options: RunOptions = {}): Call {
  checkOptions(options, 'fill(A, value)');
  const operands = new Operands(A, ...matricesAmong(value));
  const [a] = operands.blocks;
  return callOf(operands, [scalarOf('value', value, a.storage)], (backend, term) =>
    typeof term === 'number' ? backend.fill(a, term) : combine(backend, 'multiple', term, 1, 0, a),
  );
}

/**
 * B = alpha·A + beta·B, which by default is A + B. A may be one row, one column or 1×1, and is then repeated.
 *
 * @example
 * const b = await DeviceMatrix.upload([[1, 2], [3, 4]]);
 * await add(await DeviceMatrix.upload([[1, 2]]), b, { alpha: 10 });
 * (await b.download()).toArray(); // => [[11, 22], [13, 24]]
 */
export async function add<B extends DeviceOperand>(
  A: DeviceOperand,
  B: B,
  options: AddOptions = {},
): Promise<B> {
  return runCall(addCall(A, B, options), options) as Promise<B>;
}

export function addCall(A: DeviceOperand, B: DeviceOperand, options: AddOptions = {}): Call {
  checkOptions(options, 'add(A, B, { alpha, beta })', ['alpha', 'beta']);
  const { alpha = 1, beta = 1 } = options;
  const operands = new Operands(B, A, ...matricesAmong(alpha, beta));
  const [b, a] = operands.blocks;
  checkBroadcast('add', a, b);
  return callOf(
    operands,
    [a, scalarOf('alpha', alpha, b.storage), scalarOf('beta', beta, b.storage)],
    (backend, ...terms) => combine(backend, 'multiple', ...terms, b),
  );
}

/**
 * A = alpha·A. With alpha 0 it becomes zero, whatever it held.
 *
 * @example
 * const [a, alpha] = [await DeviceMatrix.upload([1, 2]), await DeviceMatrix.upload([3])];
 * (await (await scale(a, alpha)).download()).data; // => [3, 6]
 */
export async function scale<A extends DeviceOperand>(
  A: A,
  alpha: DeviceScalar,
  options: RunOptions = {},
): Promise<A> {
  return runCall(scaleCall(A, alpha, options), options) as Promise<A>;
}

export function scaleCall(A: DeviceOperand, alpha: DeviceScalar, options: RunOptions = {}): Call {
  checkOptions(options, 'scale(A, alpha)');
  const operands = new Operands(A, ...matricesAmong(alpha));
  const [a] = operands.blocks;
  return callOf(operands, [scalarOf('alpha', alpha, a.storage)], (backend, factor) =>
    scaleBlock(backend, a, factor),
  );
}

export function scaleBlock(backend: Backend, a: Block, factor: Term): void {
  if (factor !== 1) combine(backend, 'multiple', 0, 0, factor, a);
}

export function multiply<B extends DeviceOperand>(
  A: DeviceOperand,
  B: B,
  options?: RunOptions,
): Promise<B>;
/**
 * The products of the entries of A and B, into C. That may be exactly A or B, and is B if it is left out. An operand may
 * be one row, one column or 1×1, and is then repeated.
 *
 * @example
 * const b = await DeviceMatrix.upload([[1, 2], [3, 4]]);
 * await multiply(await DeviceMatrix.upload([2, -1]), b);
 * (await b.download()).toArray(); // => [[2, 4], [-3, -4]]
 */
export function multiply<C extends DeviceOperand>(
  A: DeviceOperand,
  B: DeviceOperand,
  C: C,
  options?: RunOptions,
): Promise<C>;
export async function multiply(...args: PairwiseArguments): Promise<unknown> {
  return runCall(multiplyCall(...args), resultAndOptions(args[2], args[3])[1]);
}

export function multiplyCall(...args: PairwiseArguments): Call {
  return pairwiseCall('multiply', 'product', ...args);
}

export function divide<B extends DeviceOperand>(
  A: DeviceOperand,
  B: B,
  options?: RunOptions,
): Promise<B>;
/**
 * The entries of A over those of B, into C, with the rules of {@link multiply}. With no readback it cannot notice a zero in B.
 *
 * @example
 * const x = await DeviceMatrix.upload([6, 8]);
 * await divide(x, await DeviceMatrix.upload([2]), x);
 * (await x.download()).data; // => [3, 4]
 */
export function divide<C extends DeviceOperand>(
  A: DeviceOperand,
  B: DeviceOperand,
  C: C,
  options?: RunOptions,
): Promise<C>;
export async function divide(...args: PairwiseArguments): Promise<unknown> {
  return runCall(divideCall(...args), resultAndOptions(args[2], args[3])[1]);
}

export function divideCall(...args: PairwiseArguments): Call {
  return pairwiseCall('divide', 'quotient', ...args);
}

type PairwiseArguments = [A: DeviceOperand, B: DeviceOperand, ...ResultAndOptions<RunOptions>];

function pairwiseCall(name: string, how: Combination, ...[A, B, ...rest]: PairwiseArguments): Call {
  const [C = B, options] = resultAndOptions(...rest);
  checkOptions(options, `${name}(A, B, C)`);
  const operands = new Matrices(C, A, B).checkField().checkApart(true);
  const [c, a, b] = operands.blocks;
  for (const operand of [a, b]) checkBroadcast(name, operand, c);
  return callOf(operands, [a, b], (backend, ...terms) => combine(backend, how, ...terms, 0, c));
}

/**
 * Adds a scalar, or the entries of a vector, to the diagonal of A.
 *
 * @example
 * const a = await addDiagonal(await DeviceMatrix.upload([[1, 2], [3, 4]]), 10);
 * (await a.download()).toArray(); // => [[11, 2], [3, 14]]
 */
export async function addDiagonal<A extends DeviceOperand>(
  A: A,
  value: DeviceScalar,
  options: RunOptions = {},
): Promise<A> {
  return runCall(addDiagonalCall(A, value, options), options) as Promise<A>;
}

export function addDiagonalCall(
  A: DeviceOperand,
  value: DeviceScalar,
  options: RunOptions = {},
): Call {
  checkOptions(options, 'addDiagonal(A, value)');
  const operands = new Operands(A, ...matricesAmong(value));
  const [a, vector] = operands.blocks;
  const order = Math.min(a.rows, a.cols);
  const given = isMeantAsOperand(value)
    ? asColumn(vector, 'value').transposed
    : scalarOf('value', value, a.storage);
  if (given instanceof Block && given.cols !== 1 && given.cols !== order)
    throw new ShapeError(`The diagonal has ${order} entries, but value has ${given.cols}.`);
  return callOf(operands, [given], (backend, term) =>
    addToDiagonal(backend, a.view(0, 0, order, order), term),
  );
}

/** `term` is a scalar or a row. */
function addToDiagonal(backend: Backend, square: Block, term: Term): void {
  if (square.isEmpty) return;
  const isBlock = term instanceof Block;
  const parts = isBlock ? term.planes : [realPart(term), imaginaryPart(term)];
  const signs = [1, square.sign * (isBlock ? term.sign : 1)];
  parts.forEach((part, k) => {
    if (part === 0) return;
    for (const [from, row] of diagonalRows(backend, square.planes[k])) {
      const isRow = part instanceof Block && part.cols > 1;
      const addend = isRow ? part.colRange(from, from + row.cols) : part;
      combine(backend, 'multiple', addend, signs[k], 1, row);
    }
  });
}

function checkBroadcast(name: string, operand: Block, result: Block): void {
  if ([1, result.rows].includes(operand.rows) && [1, result.cols].includes(operand.cols)) return;
  throw new ShapeError(
    `An operand of ${name} is ${shapeText(operand)}, but has to be ${shapeText(result)} like the result, or one row, column or entry of that.`,
  );
}
