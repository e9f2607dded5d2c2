import type { Backend } from '../backend/backend.js';
import { exponentOf, timesPowerOfTwo, type Scaling } from '../matrix/powers.js';
import {
  complexOf,
  mapParts,
  modulus,
  peakOf,
  shiftedBy,
  times,
  type Scalar,
} from '../matrix/scalar.js';
import { signedPivotValues, type Factors } from './factors.js';

/** A determinant as `sign`·e^`log`. A complex sign has modulus 1. A singular matrix has sign 0 and log −∞. */
export interface LogDeterminant<Sign = number> {
  sign: Sign;
  log: number;
}

/** Of a determinant that is in range, if there is one. */
export function logarithmOf(value: number | undefined): LogDeterminant | undefined {
  return value === undefined ? value : { sign: Math.sign(value), log: Math.log(Math.abs(value)) };
}

/** A product kept as a mantissa and an exponent, so that it cannot overflow on the way. */
export class Determinant {
  private exponent = 0;

  /** The determinant of the matrix before the `scaling` with which it was factored. */
  static async of(backend: Backend, factors: Factors, scaling: Scaling): Promise<Determinant> {
    const sign = await factors.kind.sign?.(backend, factors);
    return new Determinant(
      signedPivotValues(factors),
      scaling,
      backend.isComplex ? complexOf(sign ?? 1) : sign,
    );
  }

  private constructor(
    pivotValues: Scalar[],
    { rows = new Int32Array(), cols = new Int32Array() }: Scaling,
    private mantissa: Scalar = 1,
  ) {
    for (const exponent of [...rows, ...cols]) this.exponent -= exponent;
    for (const pivot of pivotValues) {
      const size = exponentOf(peakOf(pivot));
      const product = times(this.mantissa, shiftedBy(pivot, -size));
      const carry = exponentOf(peakOf(product));
      this.mantissa = shiftedBy(product, -carry);
      this.exponent += size + carry;
    }
  }

  get value(): Scalar {
    const exponent = Math.max(-3000, Math.min(3000, this.exponent));
    return mapParts(this.mantissa, (part) => timesPowerOfTwo(part, exponent) || 0);
  }

  get logarithm(): LogDeterminant<Scalar> {
    const size = modulus(this.mantissa);
    // Near 1, the logarithm of the value itself has no cancellation.
    const isModerate = Math.abs(this.exponent) < 1000;
    const log = isModerate
      ? Math.log(modulus(this.value))
      : Math.log(size) + this.exponent * Math.LN2;
    return {
      sign: mapParts(
        this.mantissa,
        (part) => (Number.isFinite(part) ? part / size : Math.sign(part)) || 0,
      ),
      log,
    };
  }
}
