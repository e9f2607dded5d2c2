// Fast approximate inverses of circulant and Toeplitz matrices, which take the place of factors.

import { levinsonKernels } from '../backend/cpu/wasm/levinson.generated.js';
import type { Job } from '../context/job.js';
import type { Progress } from '../context/progress.js';
import type { Kind } from '../factor/factors.js';
import type { Method } from '../factor/ladder/ladder.js';
import { partOfMatrix, placeAt, weightedColumns } from '../matrix/arithmetic.js';
import {
  columnData,
  copied,
  denseColumns,
  indices,
  maxAbs,
  ranges,
  zeros,
  type Dense,
} from '../matrix/dense.js';
import { asColumns, conjugateOf, reshaped, selectRows } from '../matrix/planes.js';
import { negative, over, plus } from '../matrix/scalar.js';
import { entryOf, setEntry } from '../matrix/scalars.js';
import { readBack } from '../transfer/download.js';
import { upload } from '../transfer/upload.js';
import { fastLength } from './plan.js';
import { embedded, fromProducts, spectrumAt } from './toeplitz-spectra.js';
import { reversedConjugate } from './vectors.js';

/** Levinson's recursion needs every leading minor, so its second try is with the diagonal moved by this. */
const NUDGE = 2 ** -26;
const STEP_FLOPS = 2e7;

/** A Toeplitz matrix by its first column and its first row. */
interface Diagonals {
  readonly column: Dense;
  readonly row: Dense;
}

/** Multiplies one column by an approximate inverse. */
type Inverse = (x: Dense) => Promise<Dense>;

async function circulantInverse(job: Job, { column }: Diagonals): Promise<Inverse> {
  const n = column.rows;
  const spectrum = await spectrumAt(job, column, n);
  for (let k = 0; k < n; k++) setEntry(spectrum, k, 0, over(1, entryOf(spectrum, k)));
  return async (x) => fromProducts(job, [[spectrum, await spectrumAt(job, x, n)]], n, x);
}

/** From its first and last column, as a difference of products of triangular Toeplitz matrices (Gohberg and Semencul 1972). */
async function levinsonInverse(
  job: Job,
  { column, row }: Diagonals,
  nudge: number,
  progress: Progress,
): Promise<Inverse> {
  const [n, { scope }] = [column.rows, job];
  const work = scope.host(n, 5, column);
  work.data.fill(0);
  placeAt(placeAt(work, 0, 0, reversedConjugate(column)), 0, 1, conjugateOf(row));
  const start = over(1, plus(entryOf(column, 0), nudge));
  setEntry(work, 0, 2, start);
  setEntry(work, n - 1, 3, start);
  await scope.each(ranges(n - 1, Math.ceil(STEP_FLOPS / (12 * n))), ([from, to]) => {
    levinsonKernels(work).extendInverse(n, from + 1, to + 1, work.address);
    progress((to / n) ** 2);
  });
  const [first, last] = [2, 3].map((j) => copied(denseColumns(work, j, j + 1)));
  scope.free(work);
  const [length, backwards, none] = [
    fastLength(2 * n - 1),
    indices(n).reverse(),
    zeros(n, 1, column),
  ];
  const lowered = (x: Dense): Dense => placeAt(copied(none), 1, 0, partOfMatrix(x, [0, n - 1]));
  const weight = over(1, entryOf(first, 0));
  const [lowers, uppers]: Dense[][] = [[], []];
  for (const [k, x] of [first, lowered(last)].entries())
    lowers.push(await spectrumAt(job, weightedColumns(x, [k ? negative(weight) : weight]), length));
  for (const x of [selectRows(last, backwards), lowered(selectRows(first, backwards))])
    uppers.push(await spectrumAt(job, embedded(partOfMatrix(x, [0, 1]), x, length), length));
  return async (x) => {
    const [spectrum, products] = [await spectrumAt(job, x, length), new Array<[Dense, Dense]>()];
    for (const k of [0, 1])
      products.push([
        lowers[k],
        await spectrumAt(job, await fromProducts(job, [[uppers[k], spectrum]], n, x), length),
      ]);
    return fromProducts(job, products, n, x);
  };
}

/** A real inverse takes two columns as one complex one, at one size so that neither swamps the other. */
async function appliedToPair(apply: Inverse, x: Dense): Promise<Dense> {
  const sizes = [0, 1].map((j) => maxAbs(columnData(x, j)));
  const even = weightedColumns(
    x,
    sizes.map((size) => 1 / (size || 1)),
  );
  return weightedColumns(asColumns(await apply(reshaped(even, x.rows, 1, true))), sizes);
}

function byInverse(
  name: string,
  invert: (job: Job, matrix: Diagonals, progress: Progress) => Promise<Inverse>,
): Method<Diagonals> {
  return {
    name,
    isUnstable: true,
    async factor(job, { matrix }, progress) {
      const [apply, { rows: n, isComplex }] = [await invert(job, matrix, progress), matrix.column];
      const kind: Kind = {
        async substitute(cpu, _, b, adjoint) {
          // The inverse of a Toeplitz matrix is symmetric about its antidiagonal, which gives its adjoint.
          const oriented: Inverse = async (x) =>
            adjoint ? reversedConjugate(await apply(reversedConjugate(x))) : apply(x);
          for (const [from, to] of ranges(b.cols, isComplex ? 1 : 2)) {
            const x = await readBack(cpu, b.colRange(from, to));
            const image = await (x.cols === 1 ? oriented(x) : appliedToPair(oriented, x));
            await upload(cpu, image, {}, b.colRange(from, to));
          }
        },
      };
      // The block holds nothing, and only tells the order.
      return {
        kind,
        blocks: [job.cpu('f64').allocate(0, n)],
        pivots: {},
        pivotValues: Float64Array.of(1),
      };
    },
  };
}

export const BY_FFT = /* @__PURE__ */ byInverse('fft', circulantInverse);

export const BY_LEVINSON = /* @__PURE__ */ [0, NUDGE].map((nudge) =>
  byInverse('levinson', (job, matrix, progress) => levinsonInverse(job, matrix, nudge, progress)),
);
