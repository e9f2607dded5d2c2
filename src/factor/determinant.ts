import type { Backend } from '../backend/backend.js';
import { exponentOf, timesPowerOfTwo, type Scaling } from '../matrix/powers.js';
import { signedTerms, type Factors } from './factors.js';

/** A determinant as `sign`·e^`log`. A singular matrix has sign 0 and log −∞. */
export interface LogDeterminant {
  sign: number;
  log: number;
}

/** A product kept as a mantissa and an exponent, so that it cannot overflow on the way. */
export class Determinant {
  private exponent = 0;

  /** The determinant of the matrix before the `scaling` with which it was factored. */
  static async of(backend: Backend, factors: Factors, scaling: Scaling): Promise<Determinant> {
    return new Determinant(
      signedTerms(factors),
      scaling,
      await factors.kind.sign?.(backend, factors),
    );
  }

  private constructor(
    terms: Float64Array,
    { rows = new Int32Array(), cols = new Int32Array() }: Scaling,
    private mantissa = 1,
  ) {
    for (const exponent of [...rows, ...cols]) this.exponent -= exponent;
    for (const term of terms) {
      const size = exponentOf(term);
      const product = this.mantissa * timesPowerOfTwo(term, -size);
      const carry = exponentOf(product);
      this.mantissa = timesPowerOfTwo(product, -carry);
      this.exponent += size + carry;
    }
  }

  get value(): number {
    return timesPowerOfTwo(this.mantissa, Math.max(-2000, Math.min(2000, this.exponent))) || 0;
  }

  get logarithm(): LogDeterminant {
    // Near 1, the logarithm of the value itself has no cancellation.
    const isModerate = Math.abs(this.exponent) < 1000;
    const log = isModerate
      ? Math.log(Math.abs(this.value))
      : Math.log(Math.abs(this.mantissa)) + this.exponent * Math.LN2;
    return { sign: Math.sign(this.mantissa) || 0, log };
  }
}
