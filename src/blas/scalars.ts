// The scalars of an operation: numbers, or 1×1 matrices that it reads on the device.

import type { Term } from '../backend/ops/combine.js';
import { ArgumentError, ShapeError } from '../errors.js';
import { shapeText } from '../matrix/checks.js';
import type { Format } from '../matrix/dtype.js';
import { isComplexNumber, peakOf, type Scalar } from '../matrix/scalar.js';
import { isMeantAsOperand, Matrices, type DeviceOperand } from './operands.js';

/** A real or complex number, or a 1×1 matrix on the device, which is read when the operation runs. */
export type DeviceScalar = Scalar | DeviceOperand;

/** Those of the scalars that are among the operation's matrices. */
export function matricesAmong(...scalars: unknown[]): DeviceOperand[] {
  return scalars.filter(isMeantAsOperand);
}

/** For a result of this format. A number with no imaginary part comes as a plain one. */
export function scalarOf(name: string, given: DeviceScalar, { dtype, isComplex }: Format): Term {
  if (isMeantAsOperand(given)) {
    const [block] = new Matrices(given).blocks;
    if (block.rows !== 1 || block.cols !== 1)
      throw new ShapeError(`${name} must be a number or 1×1, but is ${shapeText(block)}.`);
    if (block.storage.isComplex && !isComplex)
      throw new ArgumentError(`${name} must be real, but is a complex matrix.`);
    return block;
  }
  const value = isComplexNumber(given) ? numberOf(given.re, given.im) : Number(given);
  const isReal = typeof value === 'number';
  if (
    Number.isFinite((dtype === 'f32' ? Math.fround : Number)(peakOf(value))) &&
    (isComplex || isReal)
  )
    return value;
  throw new ArgumentError(
    `${name} must be a ${isComplex ? '' : 'real '}number that is finite in ${dtype}, or a DeviceMatrix, but is ${isReal ? value : JSON.stringify(value)}.`,
  );
}

/** A copy, since a plan keeps it. */
function numberOf(re: number, im: number): Scalar {
  return im === 0 ? re : { re, im };
}
