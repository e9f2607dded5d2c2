// Refinement of all pairs of A·x = λ·B·x, after Ogita and Aishima (2018, 2019). In the basis of approximate vectors the
// pencil is nearly diagonal, and products in doubled precision give each of its entries at its own scale. Weak couplings
// go by a first-order correction, and each cluster of strong ones by an eigenproblem that is free of the larger values.

import type { HostBackend } from '../../backend/cpu/cpu-backend.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS } from '../../context/progress.js';
import { ConvergenceError } from '../../errors.js';
import { factorCholesky } from '../../factor/cholesky/blocked.js';
import { multiply } from '../../factor/composite/multiply.js';
import { inDouble, runTask } from '../../factor/composite/task.js';
import { selectColumns } from '../../factor/permutation.js';
import { hermitianPart } from '../../matrix/arithmetic.js';
import { columnData, diagonalOf, indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Format } from '../../matrix/dtype.js';
import { adjointOf, columnModuli, identityOf, selectRows, vectorOf } from '../../matrix/planes.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { over } from '../../matrix/scalar.js';
import { entryOf, setEntry } from '../../matrix/scalars.js';
import { finished, readBack } from '../../transfer/download.js';
import { sourceOf, type Source } from '../../transfer/source.js';
import { mirrorTriangle } from '../../transfer/symmetry.js';
import { upload } from '../../transfer/upload.js';
import { accurateProduct } from '../accurate-product.js';
import { symmetricTask, type Spectrum, type SpectrumOptions } from './normwise.js';
import { rowSizes, unitPencil, type UnitPencil } from './own-scale.js';
import { wantedBy } from './subset.js';

const EPSILON = 2 * ROUNDOFF.f64;
/** The square of a smaller angle is rounding error, so a first-order rotation by it is orthogonal. */
const SMALL_ANGLE = 2 ** -27;
/** Each step resolves 20 bits of the spectrum or more. */
const MAX_STEPS = 100;
/** Once all values are right at their own scale, so many more steps may go to those that are small by cancellation. */
const POLISHES = 2;

interface Pairs {
  values: Float64Array;
  vectors: Dense;
}

/** The work is in f64, whatever the format of the result. */
export function refinedSpectrum(
  whole: Job,
  sources: Source[],
  { dtype, isComplex }: Format,
  { uplo, subset, vectors: wantsVectors = true }: SpectrumOptions,
): Promise<Spectrum> {
  const n = sources[0].rows;
  const demand = { dtype: 'f64', isComplex, cpuOnly: true, entries: 5 * n ** 2 } as const;
  return runTask(whole, demand, async (job) => {
    const unit = await unitPencil(job.scope, sources, uplo, demand);
    const { values, vectors } = await refinedPairs(inDouble(job), {
      ...unit,
      a: hermitianPart(unit.a),
      b: hermitianPart(unit.b),
    });
    const [isWanted, round] = [wantedBy(subset, n), dtype === 'f32' ? Math.fround : Number];
    const kept = indices(n)
      .sort((p, q) => values[p] - values[q])
      .filter((j, place) => isWanted(round(timesPowerOfTwo(values[j], -unit.exponent)), place));
    const listed = vectorOf(kept.map((j) => round(timesPowerOfTwo(values[j], -unit.exponent))));
    return {
      values: (await finished(job, listed, {}, dtype)).data,
      vectors: wantsVectors
        ? await finished(job, selectColumns(vectors, kept), { rows: unit.units }, dtype)
        : undefined,
      info: job.info('refined'),
    };
  });
}

async function refinedPairs(job: Job, pencil: UnitPencil): Promise<Pairs> {
  const cpu = job.cpu('f64');
  const sizes = await rowSizes(cpu.scope, pencil.a);
  const start = await runTask(job, ...symmetricTask(sourceOf(pencil.a), sourceOf(pencil.b), 'f64'));
  let pairs: Pairs = { values: Float64Array.from(start.values), vectors: start.vectors! };
  const tolerance = EPSILON * (16 + 4 * sizes.length);
  for (let round = 0, polishes = 0; round < MAX_STEPS; round++) {
    const [c, basis] = await projected(cpu, pencil, pairs);
    const [values, errors] = [diagonalOf(c), await diagonalErrors(cpu, c)];
    if (!Number.isFinite(maxAbs(values) + maxAbs(errors))) break;
    const scales = values.map((value, j) => ownScale(sizes, value, columnModuli(basis, j)));
    const areWithin = (share: number): boolean =>
      errors.every((error, j) => error <= tolerance * (Math.abs(values[j]) + share * scales[j]));
    pairs = await decoupled(job, c, basis);
    if (areWithin(EPSILON) || (areWithin(1) && polishes++ === POLISHES)) return pairs;
  }
  throw new ConvergenceError(
    'The refinement of the eigenvalues did not converge, so the small ones cannot be vouched for.',
  );
}

function ownScale(sizes: Float64Array, value: number, x: ArrayLike<number>): number {
  return sizes.reduce((sum, size, i) => sum + (size + Math.abs(value)) * x[i] * x[i], 0);
}

/**
 * A B-orthonormal basis X from these vectors, and Xᴴ·A·X. They go by rising modulus, so that Cholesky mixes no vector
 * of a large value into that of a small one.
 */
async function projected(
  cpu: HostBackend,
  { a, b }: UnitPencil,
  { values, vectors }: Pairs,
): Promise<[c: Dense, basis: Dense]> {
  const n = values.length;
  const x = selectColumns(
    vectors,
    indices(n).sort((p, q) => Math.abs(values[p]) - Math.abs(values[q])),
  );
  const [adjoint, basis, work] = [adjointOf(x), await upload(cpu, x), cpu.allocate(n, n)];
  // Each entry of the lower triangle comes from the image of the smaller of its two vectors, which has less to cancel.
  const lowerOf = async (matrix: Dense): Promise<Dense> => {
    const image = await upload(cpu, await accurateProduct(cpu.scope, adjoint, matrix));
    cpu.gemm(1, basis.adjoint, image.adjoint, 0, work);
    cpu.free(image);
    return hermitianPart(await mirrorTriangle(cpu.scope, await readBack(cpu, work), 'lower'));
  };
  const [c, l] = [await upload(cpu, await lowerOf(a)), await upload(cpu, await lowerOf(b))];
  await factorCholesky(cpu, l, NO_PROGRESS);
  cpu.trsm(l, c, { triangle: 'lower' });
  for (const block of [c, basis]) cpu.trsm(l.adjoint, block, { side: 'right', triangle: 'upper' });
  const found = [hermitianPart(await readBack(cpu, c)), await readBack(cpu, basis)] as const;
  cpu.free(c, l, basis, work);
  return [...found];
}

/** How far the couplings may move each diagonal entry: by their square over the gap, but by no more than themselves. */
async function diagonalErrors({ scope }: HostBackend, c: Dense): Promise<Float64Array> {
  const [values, errors] = [diagonalOf(c), new Float64Array(c.cols)];
  await scope.each(indices(c.cols), (j) =>
    columnModuli(c, j).forEach((entry, i) => {
      const coupling = Math.abs(entry);
      if (i !== j && coupling !== 0)
        errors[j] += coupling * Math.min(1, coupling / Math.abs(values[i] - values[j]));
    }),
  );
  return errors;
}

/** The pairs after one step towards the diagonal form of `c`. */
async function decoupled(job: Job, c: Dense, basis: Dense): Promise<Pairs> {
  const cpu = job.cpu('f64');
  const [n, values] = [c.cols, diagonalOf(c)];
  const clusters = await clustersOf(cpu, c);
  const rotation = identityOf(n, c);
  for (const cluster of clusters) {
    const inside = new Set(cluster);
    const others = indices(n).filter((i) => !inside.has(i));
    await cpu.scope.each(cluster, (j) => {
      const couplings = columnModuli(c, j);
      for (const i of others)
        if (Math.abs(couplings[i]) < SMALL_ANGLE * Math.abs(values[j] - values[i]))
          setEntry(rotation, i, j, over(entryOf(c, i, j), values[j] - values[i]));
    });
  }
  const vectors = await multiply(job, basis, rotation);
  for (const cluster of clusters.filter(({ length }) => length > 1)) {
    const block = selectRows(selectColumns(c, cluster), cluster);
    const own = await runTask(job, ...symmetricTask(sourceOf(block), undefined, 'f64'));
    const turned = await multiply(job, selectColumns(vectors, cluster), own.vectors!);
    cluster.forEach((j, k) => {
      values[j] = own.values[k];
      columnData(vectors, j).set(columnData(turned, k));
    });
  }
  return { values, vectors };
}

/** The connected parts of the graph of those couplings that are neither small beside their gap nor rounding error. */
async function clustersOf({ scope }: HostBackend, c: Dense): Promise<number[][]> {
  const [values, unseen, clusters] = [
    diagonalOf(c),
    new Set(indices(c.cols)),
    new Array<number[]>(),
  ];
  for (const first of unseen) {
    const cluster = [first];
    unseen.delete(first);
    // The cluster grows while it is walked.
    await scope.each(cluster.values(), (j) => {
      const couplings = columnModuli(c, j);
      for (const i of unseen) {
        const weak = SMALL_ANGLE * Math.abs(values[i] - values[j]);
        const rounding = EPSILON * Math.min(Math.abs(values[i]), Math.abs(values[j]));
        if (Math.abs(couplings[i]) <= Math.max(weak, rounding)) continue;
        cluster.push(i);
        unseen.delete(i);
      }
    });
    clusters.push(cluster);
  }
  return clusters;
}
