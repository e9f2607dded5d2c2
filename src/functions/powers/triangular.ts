// The root, the logarithm and the powers of a regular Schur form, in f64 on the CPU.

import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import type { HostBlock } from '../../backend/cpu/host-matrix.js';
import { indices, maxAbs, ranges, type Dense } from '../../matrix/dense.js';
import { moduliOf } from '../../matrix/planes.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { imaginaryPart, modulus, type Scalar } from '../../matrix/scalar.js';
import { entryOf, setEntry } from '../../matrix/scalars.js';
import { outOfRange } from '../../transfer/range.js';
import { upload } from '../../transfer/upload.js';
import { solveTriangularSylvester } from '../sylvester/bartels-stewart.js';
import {
  logarithmOf,
  powerLessOne,
  powerOf,
  squareRootOf,
  type Eigenvalue,
} from './scalar-functions.js';

/** Padé approximants of degree 7 are exact to rounding where X is smaller than this. */
const THETA = 0.26;
/** The Gauss–Legendre rule on [−1, 1], from its middle out. */
const RULE = [
  [0, 0.4179591836734694],
  [0.4058451513773972, 0.3818300505051189],
  [0.7415311855993945, 0.2797053914892767],
  [0.9491079123427585, 0.1294849661688697],
];
const DEGREE = 7;
const STRIP = 96;

export class TriangularFunctions {
  /** `t` is complex if an eigenvalue is negative. */
  constructor(
    private readonly cpu: HostBackend,
    private readonly t: Dense,
    private readonly values: Eigenvalue[],
  ) {}

  /** By halves, with a Sylvester equation between them (Deadman, Higham and Ralha 2013). */
  async squareRoot(): Promise<HostBlock> {
    const u = await upload(this.cpu, this.t);
    await this.takeRoot(u, this.values.map(squareRootOf));
    return u;
  }

  /** Inverse scaling and squaring (Al-Mohy and Higham 2012), with the approximant in partial fractions. */
  async logarithm(): Promise<HostBlock> {
    const { cpu } = this;
    const [x, roots] = await this.nearIdentity();
    const [sum, term] = [0, 1].map(() => cpu.allocate(x.rows, x.cols));
    cpu.fill(sum, 0);
    for (const [node, weight] of [
      ...RULE,
      ...RULE.slice(1).map(([node, weight]) => [-node, weight]),
    ]) {
      cpu.copy(x, term);
      await this.divide((1 + node) / 2, x, term);
      cpu.add(timesPowerOfTwo(weight, roots - 1), term, 1, sum);
    }
    await this.setDiagonal(sum, this.values.map(logarithmOf));
    return sum;
  }

  /** For |p| < 1, by a continued fraction for (I + X)ᵖ and squaring (Higham and Lin 2013). */
  async power(p: number): Promise<HostBlock> {
    const { cpu } = this;
    const [x, roots] = await this.nearIdentity();
    let [y, next] = [0, 1].map(() => cpu.allocate(x.rows, x.cols));
    cpu.fill(y, 0);
    for (let k = 2 * DEGREE; k > 0; k--) {
      const j = k >> 1;
      cpu.add(k === 1 ? p : k % 2 ? (j + p) / (4 * j + 2) : (j - p) / (4 * j - 2), x, 0, next);
      if (k < 2 * DEGREE) await this.divide(1, y, next);
      [y, next] = [next, y];
    }
    for (let left = roots; ; left--) {
      await this.setDiagonal(
        y,
        this.values.map((value) => powerOf(value, timesPowerOfTwo(p, -left))),
      );
      if (left === 0) return y;
      cpu.fill(next, 0);
      for (const [from, to] of ranges(y.cols, STRIP)) {
        const end = Math.min(y.rows, to + 1);
        cpu.gemm(
          1,
          y.view(0, 0, end, end),
          y.view(0, from, end, to - from),
          0,
          next.view(0, from, end, to - from),
        );
      }
      [y, next] = [next, y];
    }
  }

  /** X = T^(1/2^roots) − I, for enough roots to make it small. */
  private async nearIdentity(): Promise<[x: HostBlock, roots: number]> {
    const [u, x] = [await upload(this.cpu, this.t), this.cpu.allocate(this.t.rows, this.t.cols)];
    for (let roots = 0, values = this.values; ; roots++) {
      const offsets = this.values.map((value) => powerLessOne(value, timesPowerOfTwo(1, -roots)));
      if (offsets.every((offset) => modulus(offset) <= THETA)) {
        this.cpu.copy(u, x);
        await this.setDiagonal(x, offsets);
        const size = powerNorm(x.storage);
        if (size <= THETA) return [x, roots];
        if (!Number.isFinite(maxAbs(x.storage.data))) throw outOfRange('f64', 'large');
      }
      await this.takeRoot(u, (values = values.map(squareRootOf)));
    }
  }

  /** `roots` are the eigenvalues that it will have. */
  private async takeRoot(u: HostBlock, roots: Scalar[]): Promise<void> {
    await this.setDiagonal(u, roots);
    const join = async (from: number, to: number): Promise<void> => {
      let middle = (from + to) >> 1;
      if (this.endsPair(middle)) middle += middle + 1 < to ? 1 : -1;
      if (middle === from) return;
      await join(from, middle);
      await join(middle, to);
      const { a11, a12, a22 } = u.view(from, from, to - from, to - from).quadrants(middle - from);
      await solveTriangularSylvester(this.cpu, a11, a22, a12);
    };
    await join(0, u.rows);
  }

  private endsPair(k: number): boolean {
    return !this.t.isComplex && this.values[k]?.im < 0;
  }

  /** Gives F the diagonal blocks of the function of T that has these eigenvalues. */
  private async setDiagonal(f: HostBlock, results: Scalar[]): Promise<void> {
    await this.cpu.finish();
    results.forEach((result, k) => {
      setEntry(f.storage, k, k, result);
      if (!this.endsPair(k)) return;
      for (const [i, j] of [
        [k, k - 1],
        [k - 1, k],
      ])
        setEntry(
          f.storage,
          i,
          j,
          imaginaryPart(result) * ((entryOf(this.t, i, j) as number) / this.values[k].im),
        );
    });
  }

  /** B = (I + weight·X)⁻¹·B, for functions of T whose eigenvalues are small. */
  private async divide(weight: number, x: HostBlock, b: HostBlock): Promise<void> {
    const { cpu } = this;
    const [n, m] = [x.rows, cpu.allocate(x.rows, x.cols)];
    cpu.fill(m, 0, 1);
    cpu.add(weight, x, 1, m);
    await cpu.finish();
    const seconds = indices(n).filter((k) => this.endsPair(k));
    const factors = seconds.map(
      (k) => m.storage.data[k + (k - 1) * n] / m.storage.data[(k - 1) * (n + 1)],
    );
    for (const { data } of [m.storage, b.storage])
      for (let j = 0; j < n; j++)
        for (let p = 0; seconds[p] <= j + 1; p++)
          data[seconds[p] + j * n] -= factors[p] * data[seconds[p] - 1 + j * n];
    for (const [from, to] of ranges(n, STRIP)) {
      const end = Math.min(n, to + 1);
      cpu.trsm(m.view(0, 0, end, end), b.view(0, from, end, to - from), { triangle: 'upper' });
    }
    cpu.free(m);
  }
}

/** A bound on ‖Xᵏ‖^(1/k) for all k from 2 on. Far from normal, it is much less than ‖X‖. */
function powerNorm(x: Dense): number {
  const { rows: n, data } = moduliOf(x);
  let sums = new Float64Array(n).fill(1);
  const norms = [1, 2, 3].map((k) => {
    const last = sums;
    sums = last.map((_, j) => {
      let sum = 0;
      for (let i = 0; i < Math.min(n, j + 2); i++) sum += last[i] * Math.abs(data[i + j * n]);
      return sum;
    });
    return maxAbs(sums) ** (1 / k);
  });
  return Math.max(norms[1], norms[2]);
}
