// A Toeplitz matrix of about size 1 as a system, in O(n) memory.

import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Scope } from '../backend/scope.js';
import type { Job } from '../context/job.js';
import { sumError } from '../factor/doubled.js';
import type { Attempt } from '../factor/ladder/ladder.js';
import { absoluteOf, timesPower } from '../matrix/arithmetic.js';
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
import { columnModuli, conjugateOf, readerOf, tabulated } from '../matrix/planes.js';
import { exponentOf, timesPowerOfTwo, type Scaling } from '../matrix/powers.js';
import { resolved } from '../matrix/waiting.js';
import { loadDense } from '../solve/system/dense.js';
import { doubledResidualOf, residualOf, type Residual } from '../solve/system/residual.js';
import { ScaledSystem, type SystemMatrix } from '../solve/system/scaled-system.js';
import { fastLength } from './plan.js';
import { BY_FFT, BY_LEVINSON } from './toeplitz-inverse.js';
import { embedded, fromProducts, spectrumAt } from './toeplitz-spectra.js';

/** Up to this order residuals are plain sums, whose errors are small beside each row's own terms. */
const DIRECT_ORDER = 128;
const DOUBLED_BITS = 108;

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
  readonly format: Format;
  readonly resources = [];
  readonly roundings: number;
  /** Under another scaling it is dense. */
  readonly factoringCost: number;
  /** The ∞-norm, which is also the 1-norm. */
  private readonly norm: number;
  private readonly length: number;
  private spectrum?: Dense;

  /** The matrix as it was given is 2^exponent times this. A circulant matrix needs no padding. */
  constructor(
    readonly column: Dense,
    readonly row: Dense,
    private readonly exponent: number,
    private readonly isCirculant: boolean,
  ) {
    const n = column.rows;
    this.format = doubleLike(column);
    this.factoringCost = n ** 3;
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

  attempts({ runtime }: Job): Attempt[] {
    const methods = this.isCirculant ? [BY_FFT] : BY_LEVINSON;
    return methods.map((method) => ({ matrix: this, method, engine: runtime.cpu.f64 }));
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
    const cols = new Int32Array(column.rows);
    return new ScaledSystem(this, {
      scaling: { rows: cols.map(() => -exponent), cols },
      norm,
      largestEntry: Math.max(maxAbs(column.data), maxAbs(row.data)),
      originalNorm: { value: norm, exponent },
    });
  }

  /** It is then Toeplitz no more. Only residuals up to the direct order can call for that. */
  scaledBy(scope: Scope, scaling: Scaling): Promise<ScaledSystem> {
    return loadDense(scope, this.toDense(), scaling);
  }

  adjoint(): Promise<ScaledSystem> {
    return resolved(
      new ToeplitzMatrix(
        conjugateOf(this.row),
        conjugateOf(this.column),
        this.exponent,
        this.isCirculant,
      ).system,
    );
  }

  private async directly<T>({ scope }: Job, use: (a: HostMatrix) => Promise<T>): Promise<T> {
    const a = scope.host(this.column.rows, this.column.rows, this.format);
    a.data.set(this.toDense().data);
    try {
      return await use(a);
    } finally {
      scope.free(a);
    }
  }
}
