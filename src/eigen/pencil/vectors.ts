// Eigenvectors from a generalized Schur form, and their backward errors.

import type { HostBlock } from '../../backend/cpu/host-matrix.js';
import { stepOf } from '../../backend/cpu/step.js';
import { nullVectorsKernels } from '../../backend/cpu/wasm/null-vectors.generated.js';
import type { Job } from '../../context/job.js';
import { multiply } from '../../factor/composite/multiply.js';
import { onCpu } from '../../factor/composite/task.js';
import { selectColumns } from '../../factor/permutation.js';
import { matrixOneNorm, spanned, weightedColumns, weightedSum } from '../../matrix/arithmetic.js';
import { denseColumns, dot, indices, oneNorm, zeros, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import {
  adjointOf,
  asColumns,
  asRows,
  columnModuli,
  fromPlanes,
  reshaped,
  selectRows,
} from '../../matrix/planes.js';
import {
  complexOf,
  conj,
  modulus,
  over,
  shiftedBy,
  times,
  type Complex,
  type Scalar,
} from '../../matrix/scalar.js';
import { readBack } from '../../transfer/download.js';
import { upload } from '../../transfer/upload.js';
import { flipped, storing } from '../nonsymmetric/eigenvectors.js';
import type { Side } from '../nonsymmetric/mend-vectors.js';
import type { PencilSchur } from './decompose.js';
import { homogeneous, logSizeOf, quotientOf, widthOf, type Ratio } from './form.js';

/** A matrix of about size 1, times 2^exponent. */
export type Coefficient = [unit: Dense, exponent: number];

/** The triangular pencil whose right eigenvectors are wanted. For left ones, that is the adjoint with its rows and columns reversed. */
interface Facing {
  readonly matrices: Dense[];
  readonly basis: Dense;
  readonly isLeft: boolean;
}

async function facing(job: Job, { a, b, q, z }: PencilSchur, isLeft: boolean): Promise<Facing> {
  if (!isLeft) return { matrices: [a, b], basis: z, isLeft };
  const matrices = [await flipped(job.scope, a), await flipped(job.scope, b)];
  return { matrices, basis: selectColumns(q, indices(q.cols).reverse()), isLeft };
}

/** Runs the kernel `substitute` on each column of the complex `x`, with its eigenvalue and first row. */
function substituted(
  job: Job,
  { exponents }: PencilSchur,
  { matrices, isLeft }: Facing,
  tasks: [Ratio, number][],
  x: Dense,
): Promise<Dense> {
  return onCpu(job, { isComplex: false }, async (cpu) => {
    const blocks: HostBlock[] = [];
    for (const matrix of [...matrices, x]) blocks.push(await upload(cpu, asRows(matrix)));
    const [s, t, columns] = blocks.map(({ storage }) => storage);
    const [n, { substitute }] = [x.rows, nullVectorsKernels('f64')];
    cpu.queue.spread(
      tasks.map(([ratio, row], j) => {
        const [{ re, im }, beta] = homogeneous(ratio, exponents[0] - exponents[1]);
        const ulp = 2 * ROUNDOFF[job.engine.dtype];
        return [
          stepOf(
            substitute,
            n,
            8 * (s.rows - n),
            s.address,
            t.address,
            row,
            re,
            isLeft ? -im : im,
            beta,
            ulp,
            columns.addressOf(0, j),
          ),
        ];
      }),
    );
    return reshaped(await readBack(cpu, blocks[2]), n, x.cols, true);
  });
}

/** Puts basis·x into the listed columns of `target`, in the units and order of the caller. */
async function storeVectors(
  job: Job,
  form: PencilSchur,
  { basis, isLeft }: Facing,
  ratios: Ratio[],
  [x, columns]: [Dense, number[]],
  target: Complex<Dense>,
): Promise<void> {
  const widths = columns.map((k) => widthOf(ratios[k], basis));
  const packed = basis.isComplex
    ? x
    : selectColumns(
        asColumns(x),
        widths.flatMap((width, j) => spanned([2 * j, 2 * j + width])),
      );
  const product = await multiply(job, basis, packed);
  const { orders, scaling } = form.structure;
  const store = storing(target, orders[+!isLeft], isLeft ? scaling.rows : scaling.cols);
  columns.reduce(
    (at, k, j) => (store(denseColumns(product, at, at + widths[j]), k, 1), at + widths[j]),
    0,
  );
}

/** The eigenvectors of one side, in f64, each of length 1 with its largest entry real. */
export async function pencilVectors(
  job: Job,
  form: PencilSchur,
  ratios: Ratio[],
  isLeft: boolean,
): Promise<Complex<Dense>> {
  const n = ratios.length;
  const side = await facing(job, form, isLeft);
  const leaders = indices(n).filter((k) => widthOf(ratios[k], form.a) > 0);
  const tasks = leaders.map((k): [Ratio, number] => [
    ratios[k],
    isLeft ? n - k - widthOf(ratios[k], form.a) : k,
  ]);
  const x = await substituted(
    job,
    form,
    side,
    tasks,
    zeros(n, leaders.length, { dtype: 'f64', isComplex: true }),
  );
  const result = { re: zeros(n, n), im: zeros(n, n) };
  await storeVectors(job, form, side, ratios, [x, leaders], result);
  return result;
}

/** Inverse iteration with the form of the pencil as it was given; see nonsymmetric/mend-vectors.ts. */
export async function mendPencilVectors(
  job: Job,
  form: PencilSchur,
  ratios: Ratio[],
  { vectors, isLeft }: Side,
  columns: number[],
): Promise<void> {
  const n = ratios.length;
  const [own, other] = [await facing(job, form, isLeft), await facing(job, form, !isLeft)];
  const given = selectRows(
    selectColumns(fromPlanes(vectors.re, vectors.im), columns),
    form.structure.orders[+!isLeft],
  );
  const tasks = columns.map((k): [Ratio, number] => [ratios[k], n]);
  let x = await multiply(job, [own.basis, 'adjoint'], given);
  for (const side of [other, own])
    x = await substituted(job, form, side, tasks, selectRows(x, indices(n).reverse()));
  await storeVectors(job, form, own, ratios, [x, columns], vectors);
}

/** The weight λᵏ·2^exponent of each coefficient, or its conjugate, scaled so that the largest is about 1. */
export function termWeights(
  ratio: Ratio,
  units: (readonly [norm: number, exponent: number])[],
  isConjugate: boolean,
): Scalar[] {
  const { alpha, beta, shift } = ratio;
  if (!Number.isFinite(logSizeOf(ratio)))
    return units.map((_, k) => +(k === (beta === 0 ? units.length - 1 : 0)));
  const exponent = Math.round(logSizeOf(ratio));
  const near = quotientOf({
    alpha: isConjugate ? complexOf(conj(alpha)) : alpha,
    beta,
    shift: shift - exponent,
  });
  const levels = units.map(([norm, own], k) => (norm > 0 ? own + k * exponent : -Infinity));
  const top = Math.max(...levels);
  let power = over(1, near);
  return levels.map(
    (level) => (
      (power = times(power, near)),
      level > -Infinity ? shiftedBy(power, level - top) : 0
    ),
  );
}

/** For each vector of length 1, ‖Σ λᵏ·Aₖ·x‖₁ / Σ |λ|ᵏ·‖Aₖ‖₁ in units of ε. */
export async function backwardErrors(
  job: Job,
  coefficients: Coefficient[],
  ratios: Ratio[],
  { vectors, isLeft }: Side,
): Promise<number[]> {
  const x = fromPlanes(vectors.re, vectors.im);
  const units = coefficients.map(([unit]) => (isLeft ? adjointOf(unit) : unit));
  const norms = units.map(matrixOneNorm);
  const weights = ratios.map((ratio) =>
    termWeights(
      ratio,
      coefficients.map(([, exponent], k) => [norms[k], exponent]),
      isLeft,
    ),
  );
  const terms: [number, Dense][] = [];
  for (const [k, unit] of units.entries())
    terms.push([
      1,
      weightedColumns(
        await multiply(job, unit, x),
        weights.map((list) => list[k]),
      ),
    ]);
  const residuals = weightedSum(...terms);
  return weights.map((list, j) => {
    const residual = oneNorm(columnModuli(residuals, j));
    return residual === 0
      ? 0
      : residual / (dot(list.map(modulus), norms) * 2 * ROUNDOFF[job.engine.dtype]) || Infinity;
  });
}
