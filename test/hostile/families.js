// Matrices of small whole numbers with the structure that random ones lack, and units to put them in.
import { ComplexMatrix, Matrix } from 'trilith';
import { Random } from '../../src/matrix/random.js';
import { analyse, shifted } from './exact.js';
import {
  add,
  adjoint,
  conj,
  grid,
  listed,
  mul,
  product,
  re,
  total,
  transposed,
} from './numbers.js';

const PHASES = [1, { re: 0, im: 1 }, -1, { re: 0, im: -1 }];

/** Up to this order a family may be dense and unstructured; past it, exact answers would be slow. */
const TINY = 12;
/** Up to this order it may be one connected whole. */
const MEDIUM = 70;
/** How far one side's units reach: none, a little, much, and most of the format's range. */
const REACHES = { f32: [0, 6, 24, 54], f64: [0, 12, 150, 480] };

/** The seeded choices of one case. */
export class Draw extends Random {
  /** Complex entries are all of one style: any, purely imaginary, or real numbers times powers of i. */
  constructor(seed, dtype, isComplex = false) {
    super(seed);
    this.dtype = dtype;
    this.isComplex = isComplex;
    this.style = isComplex && this.pick(['any', 'any', 'imaginary', 'phases']);
  }

  pick = (items) => items[this.below(items.length)];
  styled(value) {
    if (this.style === 'any') return { re: value, im: this.below(3) && this.below(5) - 2 };
    return this.style ? mul(value, this.style === 'phases' ? this.pick(PHASES) : PHASES[1]) : value;
  }
  small = () => this.styled(this.below(5) - 2);
  nonzero = () => this.styled(this.pick([-2, -1, 1, 2]));
  /** How a complex matrix is to be flipped, if at all. */
  flip = (period) =>
    this.below(period) > 0
      ? {}
      : { [this.isComplex && this.below(2) ? 'adjoint' : 'transpose']: true };
  vector = (length, entry = this.small) => Array.from({ length }, () => entry());
  shuffled = (items) =>
    items
      .map((item) => [this.uniform(), item])
      .sort(([p], [q]) => p - q)
      .map(([, item]) => item);

  /** A little, spread over many rows, is no bad unit: each row is then much like the next. */
  reach(length) {
    return this.pick(REACHES[this.dtype].filter((_, k) => length <= TINY || k !== 1));
  }

  /** Exponents for rows or columns: scattered, or graded evenly. */
  units(length, reach = this.reach(length)) {
    const way = this.pick([0, 0, 1, -1]);
    return Array.from({ length }, (_, i) =>
      Math.round(reach * (way ? way * ((2 * i) / length - 1) : this.symmetric())),
    );
  }

  /** One exponent for a whole matrix, out to the ends of the range. */
  magnitude = () =>
    this.pick([0, 0, 1, -1]) *
    this.pick(this.dtype === 'f32' ? [39, 41, 70, 100] : [399, 401, 700, 960]);

  /** diag(2^rows)·A·diag(2^cols); a number stands for that exponent throughout. */
  inUnits(a, rows = 0, cols = 0) {
    return (this.isComplex ? ComplexMatrix : Matrix).from(rescaled(a, rows, cols), {
      dtype: this.dtype,
    });
  }

  /** Entries from −2 to 2, with zero, repeated and dependent rows and columns. */
  integers(m, n = m) {
    const density = this.pick([1, 1, 0.7, 0.4]);
    let a = grid(m, n, () => (this.uniform() < density ? this.small() : 0));
    for (let side = 0; side < 2; side++, a = adjoint(a)) {
      if (this.below(5) > 0) continue;
      const [p, q, mix] = [
        this.pick(a),
        this.pick(a),
        this.pick([
          [0, 0],
          [1, 0],
          [1, -1],
          [2, 1],
        ]),
      ];
      a[this.below(a.length)] = p.map((entry, j) => add(mul(mix[0], entry), mul(mix[1], q[j])));
    }
    return a;
  }

  /** The Laplacian of a ring, a path, a star, a random graph or the complete one. */
  laplacian(n) {
    const joins = this.pick([
      (i, j) => i - j === 1 || i - j === n - 1,
      (i, j) => i - j === 1,
      (_, j) => j === 0,
      () => true,
      (i, j) => (i - j) % 2 === 1,
      ...(n <= TINY ? [() => this.below(2)] : []),
    ]);
    const lower = grid(n, n, (i, j) => +(i > j && joins(i, j)));
    const weights = grid(n, n, (i, j) => lower[i][j] + lower[j][i]);
    const phases = this.vector(n, () => (this.isComplex ? this.pick(PHASES) : 1));
    return grid(n, n, (i, j) =>
      i === j ? total(weights[i]) : mul(0 - weights[i][j], mul(phases[i], conj(phases[j]))),
    );
  }

  gram(n) {
    const factor = this.integers(n, Math.max(1, n + this.pick([-2, -1, 0, 2])));
    return product(factor, adjoint(factor));
  }

  /** Positive semidefinite, and often singular. */
  semidefinite(n) {
    const a =
      n <= MEDIUM && this.below(2)
        ? this.laplacian(n)
        : this.blocks(n, (order) => this.gram(order));
    const [shift, corner] = [this.pick([0, 0, 1, 2]), this.below(2)];
    return grid(n, n, (i, j) => add(a[i][j], (i === j) * (shift + (i === 0) * corner)));
  }

  anySymmetric(n) {
    if (this.below(3) === 0) return this.semidefinite(n);
    return this.blocks(n, (order) => {
      const [a, signs] = [
        this.integers(order),
        this.vector(order, () => this.pick([-1, -1, 0, 1, 1, 1])),
      ];
      if (this.below(3) === 0)
        return product(
          a.map((row) => row.map((entry, j) => mul(entry, signs[j]))),
          adjoint(a),
        );
      const hasDiagonal = this.below(3) > 0;
      return grid(order, order, (i, j) =>
        i === j ? +hasDiagonal && re(a[i][i]) : i > j ? a[i][j] : conj(a[j][i]),
      );
    });
  }

  banded(n, lower, upper) {
    const [diagonal, isEven, stencil] = [
      this.pick([0, 2, 5, 9]),
      n > TINY || this.below(2),
      this.vector(lower + upper + 1),
    ];
    const entry = (i, j) =>
      add(isEven ? stencil[upper + i - j] : this.small(), (i === j) * diagonal);
    return grid(n, n, (i, j) => (i - j <= lower && j - i <= upper ? entry(i, j) : 0));
  }

  square(n) {
    return this.pick([
      () => this.blocks(n, (order) => this.integers(order)),
      () => this.blocks(n, (order) => this.integers(order)),
      () => this.anySymmetric(n),
      ...(n <= MEDIUM ? [() => this.banded(n, this.below(3), this.below(3))] : []),
      () =>
        this.blocks(n, (order) =>
          grid(order, order, (i, j) => (i === j ? this.nonzero() : i < j ? this.small() : 0)),
        ),
      () =>
        this.blocks(n, (order) =>
          grid(order, order, (i, j) =>
            j === (i + 1) % order ? this.nonzero() : i === j ? this.small() : 0,
          ),
        ),
    ])();
  }

  /**
   * One block if it is tiny. Else blocks of many orders down the diagonal, of which some repeat and
   * at times one is singular. As a rule they are then mixed into one whole, and perhaps permuted.
   */
  blocks(n, make) {
    const a = n <= TINY ? make(n) : this.diagonalBlocks(n, make);
    if (n > TINY && this.below(4) > 0) this.mix(a);
    const places = this.below(2) ? this.shuffled([...a.keys()]) : [...a.keys()];
    return grid(n, n, (i, j) => a[places[i]][places[j]]);
  }

  diagonalBlocks(n, make) {
    const [a, made, mayBeSingular] = [grid(n, n, () => 0), [], this.below(3) === 0];
    for (let top = 0; top < n; top += made.at(-1).length) {
      const order = Math.min(n - top, 2 + this.below(6));
      let block =
        (this.below(3) === 0 && made.find(({ length }) => length === order)) || make(order);
      // Of so many blocks, one would nearly always be singular.
      while (!(mayBeSingular && made.length < 3) && analyse(block).isSingular) block = make(order);
      block.forEach((row, i) => row.forEach((entry, j) => (a[top + i][top + j] = entry)));
      made.push(block);
    }
    return a;
  }

  /**
   * Overwrites A with E·A·Eᴴ, which keeps its rank, symmetry and inertia. E adds to each odd row an
   * even one from nearby, so its inverse is as tame, and exact answers stay quick.
   */
  mix(a) {
    for (let i = 1; i < a.length; i += 2) {
      const [k, sign] = [i + 2 * this.below(8) - 7, this.pick([-1, 1])];
      if (k < 0 || k >= a.length) continue;
      a[i] = a[i].map((entry, j) => add(entry, mul(sign, a[k][j])));
      for (const row of a) row[i] = add(row[i], mul(sign, row[k]));
    }
  }
}

export const negated = (exponents) =>
  Array.isArray(exponents) ? exponents.map((exponent) => -exponent) : -exponents;

/** The matrix that these options of a solve stand for. */
export const flipped = (a, flip) =>
  flip.adjoint ? adjoint(a) : flip.transpose ? transposed(a) : a;

/** The rows of diag(2^rows)·A·diag(2^cols), for a Matrix, rows or a vector. */
export function rescaled(given, rows = 0, cols = 0) {
  const at = (exponents, k) => (typeof exponents === 'number' ? exponents : exponents[k]);
  const a = listed(given).map((row) => (Array.isArray(row) ? row : [row]));
  return a.map((row, i) => row.map((entry, j) => shifted(entry, at(rows, i) + at(cols, j))));
}
