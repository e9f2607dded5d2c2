import { zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Format } from '../../matrix/dtype.js';
import { conj, phaseOf, realPart, times, type Scalar } from '../../matrix/scalar.js';
import { entryOf, setEntry } from '../../matrix/scalars.js';
import { pivotValuesFrom } from '../factors.js';

/** How many eigenvalues have each sign. */
export interface Inertia {
  readonly positive: number;
  readonly negative: number;
  /** Those lost in the rounding errors of the factorization. */
  readonly zero: number;
}

/** A block of D. */
export interface Pivot {
  readonly row: number;
  /** 1 or 2. */
  readonly order: number;
  /** Its entry, or the one below its diagonal. */
  readonly value: Scalar;
  readonly isNoise: boolean;
}

export function inertiaOf(pivots: readonly Pivot[]): Inertia {
  const counts = { positive: 0, negative: 0, zero: 0 };
  for (const { order, value, isNoise } of pivots) {
    if (isNoise) counts.zero += order;
    else {
      // The pivoting rule gives every 2×2 block one eigenvalue of each sign.
      counts.positive += +(order === 2 || realPart(value) > 0);
      counts.negative += +(order === 2 || realPart(value) < 0);
    }
  }
  return counts;
}

/** The D of LDLᴴ. below[k] is its entry (k + 1, k), and is not 0 where a 2×2 block begins. */
export class BlockDiagonal {
  /** The same made real, by a phase on the second row and column of each block. */
  private readonly couplings: Float64Array;

  constructor(
    readonly diagonal: Float64Array,
    readonly below: readonly Scalar[],
  ) {
    this.couplings = pivotValuesFrom(below).pivotValues;
  }

  /** A block's determinant is taken as two values, since their product may overflow. */
  get pivotValues(): Float64Array {
    const { diagonal, couplings } = this;
    const pivotValues = diagonal.slice();
    couplings.forEach(
      (e, k) => e !== 0 && pivotValues.set([e, (diagonal[k] / e) * diagonal[k + 1] - e], k),
    );
    return pivotValues;
  }

  beginsPair(k: number): boolean {
    return this.couplings[k] !== 0;
  }

  toMatrix(format: Format): Dense {
    const order = this.diagonal.length;
    const d = zeros(order, order, format);
    this.diagonal.forEach((entry, k) => setEntry(d, k, k, entry));
    this.below.forEach((entry, k) => {
      if (this.couplings[k] === 0) return;
      setEntry(d, k + 1, k, entry);
      setEntry(d, k, k + 1, conj(entry));
    });
    return d;
  }

  solveInPlace(b: Dense): void {
    const turn = (way: (phase: Scalar) => Scalar): void =>
      this.below.forEach((entry, k) => {
        if (!b.isComplex || this.couplings[k] === 0) return;
        const phase = way(phaseOf(entry));
        for (let j = 0; j < b.cols; j++) setEntry(b, k + 1, j, times(phase, entryOf(b, k + 1, j)));
      });
    turn(conj);
    this.solveReal(b);
    turn((phase) => phase);
  }

  private solveReal({ rows, data }: Dense): void {
    const { diagonal, couplings } = this;
    for (let at = 0; at < data.length; at++) {
      const k = at % rows;
      const e = couplings[k];
      if (e === 0) {
        data[at] /= diagonal[k];
        continue;
      }
      const [top, bottom, x, y] = [diagonal[k] / e, diagonal[k + 1] / e, data[at], data[at + 1]];
      const divisor = (top * bottom - 1) * e;
      data[at] = (bottom * x - y) / divisor;
      data[++at] = (top * y - x) / divisor;
    }
  }

  /** A pivot is noise if it is rounding error beside the terms that cancelled in it. */
  pivots({ rows, data, dtype }: Dense): Pivot[] {
    const { diagonal, couplings } = this;
    const noise = (8 + Math.sqrt(rows)) * ROUNDOFF[dtype];
    const cancelled = new Float64Array(rows);
    const pivots: Pivot[] = [];
    for (let k = 0; k < rows; k++) {
      const size = Math.abs(couplings[k] || couplings[k - 1] || diagonal[k]);
      for (let i = k + 1; i < rows; i++) cancelled[i] += data[i + k * rows] ** 2 * size;
      if (couplings[k]) continue;
      const isPair = !!couplings[k - 1];
      const scale = isPair ? Math.sqrt(cancelled[k - 1]) * Math.sqrt(cancelled[k]) : cancelled[k];
      pivots.push({
        row: k - +isPair,
        order: 1 + +isPair,
        value: isPair ? this.below[k - 1] : diagonal[k],
        isNoise: size <= noise * scale,
      });
    }
    return pivots;
  }
}
