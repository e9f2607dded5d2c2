// A Toeplitz matrix of about size 1 as a system for refinement, in O(n) memory.

import { realBackend } from '../backend/backend.js';
import type { HostBlock, HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Scope } from '../backend/scope.js';
import type { Job } from '../context/job.js';
import { sumError } from '../factor/doubled.js';
import { absoluteOf, partOfMatrix, placeAt, spanned, timesPower } from '../matrix/arithmetic.js';
import {
  columnData,
  copied,
  denseColumns,
  heightOf,
  indices,
  maxAbs,
  oneNorm,
  zeros,
  type Dense,
} from '../matrix/dense.js';
import { doubleLike, type Format } from '../matrix/dtype.js';
import {
  columnModuli,
  conjugateOf,
  readerOf,
  reshaped,
  selectRows,
  tabulated,
  vectorOf,
} from '../matrix/planes.js';
import { exponentOf, timesPowerOfTwo, type Scaling } from '../matrix/powers.js';
import { loadDense } from '../solve/system/dense.js';
import { doubledResidualOf, residualOf, type Residual } from '../solve/system/residual.js';
import { ScaledSystem, type SystemMatrix } from '../solve/system/scaled-system.js';
import { readBack } from '../transfer/download.js';
import { fastLength, transformAxis } from './plan.js';

/** Up to this order residuals are plain sums, whose errors are small beside each row's own terms. */
const DIRECT_ORDER = 128;
const DOUBLED_BITS = 108;

/** The transform of a vector that is padded to `length`, or its inverse, as a complex column in f64. */
export async function spectrumAt(
  job: Job,
  x: Dense,
  length: number,
  isInverse = false,
): Promise<Dense> {
  const cpu = realBackend(job.cpu('f64'));
  const block = cpu.allocate(2 * length, 1);
  block.storage.data.fill(0);
  placeAt(reshaped(block.storage, length, 1, true), 0, 0, x);
  const result = await transformAxis(
    job,
    cpu,
    block,
    [length, 1],
    isInverse,
    isInverse ? 1 / length : 1,
  );
  const found = await readBack(cpu, result);
  cpu.free(result as HostBlock);
  return reshaped(found, length, 1, true);
}

/** The first n entries of the signal whose transform is the sum of these products, in the given format. */
export async function fromProducts(
  job: Job,
  products: [Dense, Dense][],
  n: number,
  { isComplex }: Format,
): Promise<Dense> {
  const length = products[0][0].rows;
  const sums = new Float64Array(2 * length);
  for (const [{ data: x }, { data: y }] of products) {
    for (let k = 0, other = length; k < length; k++, other++) {
      sums[k] += x[k] * y[k] - x[other] * y[other];
      sums[other] += x[k] * y[other] + x[other] * y[k];
    }
  }
  const whole = await spectrumAt(job, vectorOf(sums, length), length, true);
  return isComplex ? partOfMatrix(whole, [0, n]) : vectorOf(whole.data.slice(0, n));
}

/** The first column of a circulant matrix of this order that has the Toeplitz one in its corner. */
export function embedded(column: Dense, row: Dense, length: number): Dense {
  const whole = placeAt(zeros(length, 1, doubleLike(column)), 0, 0, column);
  return placeAt(
    whole,
    length - row.rows + 1,
    0,
    selectRows(row, spanned([1, row.rows]).reverse()),
  );
}

/** Whole numbers of this many bits, for x + tail = 2^exponent·Σ slice·2^(−bits·k), k from 1. */
function sliced(
  x: Dense,
  tail: Dense | undefined,
  bits: number,
): { slices: Dense[]; exponent: number } {
  const exponent = exponentOf(maxAbs(x.data)) + 1;
  const rests = [x, ...(tail ? [tail] : [])].map((part) => timesPower(part, -exponent).data);
  const slices = indices(Math.ceil(DOUBLED_BITS / bits)).map(() => {
    const slice = zeros(x.rows, 1, doubleLike(x));
    for (const rest of rests) {
      for (let at = 0; at < rest.length; at++) {
        const whole = Math.round((rest[at] *= 2 ** bits));
        slice.data[at] += whole;
        rest[at] -= whole;
      }
    }
    return slice;
  });
  return { slices, exponent };
}

export class ToeplitzMatrix implements SystemMatrix {
  readonly roundings: number;
  /** The ∞-norm, which is also the 1-norm. */
  private readonly norm: number;
  private readonly length: number;
  private spectrum?: Dense;

  /** The matrix as it was given is 2^exponent times this. `a` only tells the format. A circulant matrix needs no padding. */
  constructor(
    readonly a: HostMatrix,
    readonly column: Dense,
    readonly row: Dense,
    private readonly exponent: number,
    private readonly isCirculant: boolean,
  ) {
    const n = column.rows;
    this.length = isCirculant ? n : fastLength(2 * n - 1);
    this.roundings = n <= DIRECT_ORDER ? 2 * n + 1 : 8 * Math.log2(this.length);
    const [down, across] = [column, row].map((vector) => absoluteOf(vector).data);
    let sum = oneNorm(across);
    this.norm = indices(n).reduce(
      (most, i) => Math.max(most, i && (sum += down[i] - across[n - i])),
      sum,
    );
  }

  private get circulant(): Dense {
    return this.length === this.column.rows
      ? this.column
      : embedded(this.column, this.row, this.length);
  }

  toDense(): Dense {
    const [down, across] = [this.column, this.row].map(readerOf);
    return tabulated(this.column.rows, this.column.rows, this.column, (i, j, part) =>
      i >= j ? down(i - j, 0, part) : across(j - i, 0, part),
    );
  }

  /** Past the direct order, the error of each row is small only beside the largest terms. */
  async residual(job: Job, b: Dense, y: Dense): Promise<Residual> {
    if (b.rows <= DIRECT_ORDER) return this.directly(job, (a) => residualOf(job, a, b, y));
    const [r, size] = [copied(b), absoluteOf(b)];
    this.spectrum ??= await spectrumAt(job, this.circulant, this.length);
    for (let j = 0; j < b.cols; j++) {
      const image = await fromProducts(
        job,
        [[this.spectrum, await spectrumAt(job, denseColumns(y, j, j + 1), this.length)]],
        b.rows,
        b,
      );
      const [rest, sizes, terms] = [
        columnData(r, j),
        columnData(size, j),
        this.norm * maxAbs(columnModuli(y, j)),
      ];
      for (let i = 0; i < rest.length; i++) rest[i] -= image.data[i];
      for (let i = 0; i < sizes.length; i++) sizes[i] += terms;
    }
    return { r, size };
  }

  async bareResidual(job: Job, b: Dense, y: Dense): Promise<Dense> {
    return (await this.residual(job, b, y)).r;
  }

  /** Convolutions of short whole numbers round to their exact values. */
  async doubledResidual(job: Job, b: Dense, y: Dense, tail: Dense): Promise<Dense> {
    if (b.rows <= DIRECT_ORDER)
      return this.directly(job, (a) => doubledResidualOf(job, a, b, y, tail));
    const bits = Math.floor((43 - Math.log2(this.length)) / 2);
    const spectraOf = async (x: Dense, rest?: Dense): Promise<[Dense[], number]> => {
      const [{ slices, exponent }, spectra] = [sliced(x, rest, bits), new Array<Dense>()];
      for (const slice of slices) spectra.push(await spectrumAt(job, slice, this.length));
      return [spectra, exponent];
    };
    const [[own, p], r] = [await spectraOf(this.circulant), copied(b)];
    for (let j = 0; j < b.cols; j++) {
      const [other, q] = await spectraOf(denseColumns(y, j, j + 1), denseColumns(tail, j, j + 1));
      const [head, low] = [columnData(r, j), new Float64Array(heightOf(b))];
      for (const k of own.keys()) {
        const sums = await fromProducts(
          job,
          indices(k + 1).map((i) => [own[i], other[k - i]]),
          b.rows,
          b,
        );
        sums.data.forEach((sum, i) => {
          const term = -timesPowerOfTwo(Math.round(sum), p + q - bits * (k + 2));
          low[i] += sumError(head[i], term);
          head[i] += term;
        });
      }
      low.forEach((value, i) => (head[i] += value));
    }
    return r;
  }

  get system(): ScaledSystem {
    const { column, row, norm, exponent } = this;
    const [colMaxima, colSums] = [Math.max(maxAbs(column.data), maxAbs(row.data)), norm].map(
      (size) => Float64Array.of(size),
    );
    const equilibration = {
      colExponents: new Int32Array(column.rows),
      colMaxima,
      colSums,
      originalNorm: { value: norm, exponent },
    };
    return new ScaledSystem(this, new Int32Array(column.rows).fill(-exponent), equilibration);
  }

  /** It is then Toeplitz no more. Only residuals up to the direct order can call for that. */
  scaledBy(scope: Scope, scaling: Scaling): Promise<ScaledSystem> {
    return loadDense(scope, this.toDense(), scaling);
  }

  adjoint(): Promise<ScaledSystem> {
    return Promise.resolve(
      new ToeplitzMatrix(
        this.a,
        conjugateOf(this.row),
        conjugateOf(this.column),
        this.exponent,
        this.isCirculant,
      ).system,
    );
  }

  private async directly<T>({ scope }: Job, use: (a: HostMatrix) => Promise<T>): Promise<T> {
    const a = scope.host(this.column.rows, this.column.rows, this.a);
    a.data.set(this.toDense().data);
    return use(a).finally(() => scope.free(a));
  }
}
