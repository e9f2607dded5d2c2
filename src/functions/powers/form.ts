// The Schur form for a function that has a branch point at zero and a cut along the negative axis. Rounding moves
// eigenvalues off both, by much if they are defective, so it is the pseudospectrum that tells which lie there.

import type { HostMatrix } from '../../backend/cpu/host-matrix.js';
import type { Job } from '../../context/job.js';
import { NO_PROGRESS, stage } from '../../context/progress.js';
import { factorWork } from '../../context/work.js';
import { solveShifted } from '../../eigen/nonsymmetric/quasi-triangular.js';
import { moveToFront } from '../../eigen/nonsymmetric/reorder.js';
import { SchurForm } from '../../eigen/nonsymmetric/schur-form.js';
import { spectrumOf } from '../../eigen/nonsymmetric/schur-window.js';
import { schurTask, triangularForm } from '../../eigen/nonsymmetric/schur.js';
import { ConvergenceError } from '../../errors.js';
import { inDouble, onCpu, runTask } from '../../factor/composite/task.js';
import { Determinant } from '../../factor/determinant.js';
import { normalized, partOfMatrix, spanned, widened, type Span } from '../../matrix/arithmetic.js';
import { columnData, copied, euclidean, indices, maxAbs, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../../matrix/dtype.js';
import { adjointReader, identityOf, tabulated } from '../../matrix/planes.js';
import { exponentOf, timesPowerOfTwo } from '../../matrix/powers.js';
import {
  complexOf,
  minus,
  modulus,
  peakOf,
  shiftedBy,
  times,
  type Complex,
  type Scalar,
} from '../../matrix/scalar.js';
import { entryOf } from '../../matrix/scalars.js';
import { FactoredSystem } from '../../solve/factoring/factored-system.js';
import { withExactFactors } from '../../solve/factoring/reuse.js';
import { denseProblem } from '../../solve/system/problem.js';
import { probeOf } from '../../transfer/probe.js';
import { isSafeMagnitude, uniformScaling } from '../../transfer/range.js';
import { upload } from '../../transfer/upload.js';
import type { Eigenvalue } from './scalar-functions.js';
import { reachOf, zerosOf, type Zeros } from './zeros.js';

/** The form is computed again in f64 if a change of this many f32 roundoffs would put an eigenvalue at zero or on the cut. */
const SINGLE_MARGIN = 256;
/** The factor by which one step of inverse iteration may overestimate the least singular value. */
const UNLUCKY = 2 ** 12;

/** A = Z·T·Zᴴ. The first `nullity` columns of T are zero. */
export interface CutForm {
  t: Dense;
  z?: Dense;
  nullity: number;
  /** The eigenvalues of the other columns. */
  values: Eigenvalue[];
  /** Set if some of those may be rounding error: the norm of their block. Only the function's size can then tell if they are defective. */
  blurredNorm?: number;
}

/** How a singular matrix is refused; `isDefective` tells that it has a Jordan block at zero. */
export type Refusal = (isDefective: boolean) => Error | undefined;

/** `a` is block triangular. `given` is the format to which its entries were rounded. */
export async function cutForm(
  job: Job,
  a: Dense,
  blocks: Span[],
  given: Dtype,
  refusal: Refusal,
): Promise<CutForm> {
  const [n, isSingle] = [a.rows, job.engine.dtype === 'f32'];
  const againInDouble = (): Promise<CutForm> => cutForm(inDouble(job), a, blocks, given, refusal);
  if (isSingle && (blocks.length > 1 || !isSafeMagnitude(maxAbs(a.data), 'f32')))
    return againInDouble();
  const found =
    blocks.length < n
      ? await runTask(job, ...schurTask(a, job.engine.dtype), stage(job.progress, 0, 0.7))
      : undefined;
  const [t, z] = [found ? widened(found.T) : a, found && widened(found.Z)];
  const [triangular, { re, im }] = [triangularForm(t), spectrumOf(t)];
  const values = indices(n).map((k): Eigenvalue => ({ re: re[k], im: im[k] }));
  const noise = isSingle
    ? SINGLE_MARGIN * ROUNDOFF.f32
    : (given === 'f32' ? 2 : 16) * ROUNDOFF[given];
  const near = reachOf(given);
  const singular: (Zeros & { norm: number })[] = [];
  let isDoubtful = false;

  for (const span of blocks.filter(([from, to]) => to - from > 1)) {
    const block = blocks.length > 1 ? partOfMatrix(triangular, span, span) : triangular;
    await withPseudospectrum(job, block, noise, async (contains, norm) => {
      const seemsSingular = contains(0);
      const logSize =
        seemsSingular && !isSingle
          ? await logDetIfRegular(job, partOfMatrix(a, span, span), noise)
          : undefined;
      if (logSize !== undefined) {
        // The block only seems singular, because it is graded. Its determinant tells whether the small eigenvalues have survived.
        const drift = spanned(span).reduce(
          (sum, k) => sum + Math.log(modulus(values[k])),
          -logSize,
        );
        if (!(Math.abs(drift) < Math.sqrt(noise)) && refusal(false))
          throw new ConvergenceError(
            'The entries of A differ so much in size that rounding errors leave too few digits of its small eigenvalues.',
          );
      } else if (seemsSingular) {
        isDoubtful = true;
        if (isSingle) return;
        singular.push({ ...zerosOf(values, { own: spanned(span), norm, contains }, given), norm });
      }
      const zeros = new Set(singular.at(-1)?.cluster);
      for (const k of hasExactPair(a, span) ? [] : spanned(span)) {
        const { re: x, im: y } = values[k];
        const isOnCut =
          !zeros.has(k) &&
          modulus(values[k]) > near * norm &&
          y < 0 &&
          -y < -x / 2 &&
          contains({ re: x, im: y / 2 }) &&
          contains(x);
        if (isOnCut) [values[k], isDoubtful] = [{ re: x, im: y, isAcross: true }, true];
      }
    });
  }
  if (isSingle && isDoubtful) return againInDouble();
  const exact = indices(n).filter((k) => peakOf(values[k]) === 0);
  const form = { t, z, nullity: 0, values };
  if (exact.length + singular.length === 0) return form;
  const error = refusal(false);
  if (error) throw error;

  const norm = euclidean(t.data);
  if (singular.every(({ isApart }) => isApart)) {
    const zeros = [...exact, ...singular.flatMap(({ cluster }) => cluster)];
    const clean = await withZerosFirst(job, form, zeros, 4 * near * norm);
    if (clean) return clean;
    if (singular.length === 0) throw refusal(true)!;
  }
  // The eigenvalues run down into the rounding, or a small one is nearly defective. A product of covariances
  // has both. Its root is of modest size even so, and rounding moves such a pair by up to u^(2/3).
  const blurredNorm = Math.min(...singular.map((block) => block.norm));
  const zeros = [...exact, ...singular.flatMap(({ fewest }) => fewest)];
  const blurred = await withZerosFirst(job, form, zeros, 16 * ROUNDOFF[given] ** (2 / 3) * norm);
  if (!blurred) throw refusal(true)!;
  return { ...blurred, blurredNorm };
}

/** The form with these eigenvalues first and taken for zero, unless that would drop an entry above `allowed`. */
async function withZerosFirst(
  job: Job,
  form: CutForm,
  zeros: number[],
  allowed: number,
): Promise<CutForm | undefined> {
  const { t, z, values } = form;
  const [n, flags] = [t.rows, new Int32Array(t.rows)];
  for (const k of zeros) flags[k] = 1;
  const kept = values.filter((_, k) => !flags[k]);
  const nullity = n - kept.length;
  if (nullity === 0) return form;
  const [moved, basis] = await onCpu(job, t, async (cpu) => {
    const [h, vectors] = [await upload(cpu, t), await upload(cpu, z ?? identityOf(n, t))];
    await moveToFront(new SchurForm(cpu, h.storage, { backend: cpu, z: vectors }), flags);
    return [copied(h.storage), copied(vectors.storage)];
  });
  if (maxAbs(columnData(moved, 0, nullity)) > allowed) return undefined;
  const after = spectrumOf(partOfMatrix(moved, [nullity, n], [nullity, n]));
  // A pair on the cut may have become two real eigenvalues on the way.
  const renewed = kept.map(({ isAcross }, k) => ({
    re: after.re[k],
    im: after.im[k],
    isAcross: isAcross && after.im[k] < 0,
  }));
  return { t: moved, z: basis, nullity, values: renewed };
}

/** ln |det A|, unless A is singular to within `noise` in any units. */
async function logDetIfRegular(job: Job, a: Dense, noise: number): Promise<number | undefined> {
  const work = factorWork('lu', (2 / 3) * a.rows ** 3, a);
  return runTask(job, { dtype: 'f64', isComplex: a.isComplex, work }, async (own) => {
    const factored = await FactoredSystem.create(
      own,
      await denseProblem(own.scope, a, {}, 1),
      NO_PROGRESS,
    );
    if (!(factored.prepared.rcond > 4 * a.rows * noise)) return undefined;
    const { system, inverse } = (await withExactFactors(own, factored, 'f64')).prepared;
    return (await Determinant.of(own.cpu('f64'), inverse.onHost, system.scaling)).logarithm.log;
  });
}

/** Whether this is a real 2×2 block whose eigenvalues are certainly not real. */
export function hasExactPair(a: Dense, span: Span): boolean {
  if (a.isComplex || span[1] - span[0] !== 2) return false;
  const [p, c, b, q] = normalized(partOfMatrix(a, span, span))[0].data;
  return b * c < 0 && ((p - q) / 2) ** 2 < -b * c * (1 - 16 * ROUNDOFF.f64);
}

/** `contains` tells whether a change of `noise` times the norm would make a point an eigenvalue of a complex triangular T. */
function withPseudospectrum<T>(
  job: Job,
  t: Dense,
  noise: number,
  use: (contains: (point: Scalar) => boolean, norm: number) => T | Promise<T>,
): Promise<T> {
  const [n, exponent] = [t.rows, exponentOf(maxAbs(t.data))];
  return onCpu(job, t, async (cpu) => {
    const { storage } = await upload(cpu, t, uniformScaling(n, -exponent));
    const [x, probe, norm] = [cpu.scope.host(n, 1, t), probeOf(n), euclidean(storage.data)];
    let mirror: HostMatrix | undefined;
    /** Solves in place, and gives ‖b‖ / ‖x‖. The solution is rescaled, and the last equation tells by how much. */
    const shrinkage = (side: HostMatrix, point: Complex<number>): number => {
      // No last entry may be too small to tell.
      x.data[n - 1] += (Math.sign(x.data[n - 1]) || 1) * 2 ** -10;
      const [length, given] = [euclidean(x.data), modulus(entryOf(x, n - 1))];
      solveShifted(side, point.re, point.im, x, 0);
      return (
        (modulus(times(entryOf(x, n - 1), minus(entryOf(side, n - 1, n - 1), point))) / given) *
        (length / euclidean(x.data))
      );
    };
    const contains = (given: Scalar): boolean => {
      const point = complexOf(shiftedBy(given, -exponent));
      x.data.fill(0).set(probe);
      const first = shrinkage(storage, point);
      if (first > UNLUCKY * Math.sqrt(n) * noise * norm) return false;
      if (!mirror) {
        mirror = cpu.scope.host(n, n, t);
        const entry = adjointReader(storage);
        mirror.data.set(tabulated(n, n, t, (i, j, part) => entry(n - 1 - i, n - 1 - j, part)).data);
      }
      for (const part of [0, 1]) columnData(x.asColumns, part).reverse();
      return !(Math.min(first, shrinkage(mirror, { re: point.re, im: -point.im })) > noise * norm);
    };
    return use(contains, timesPowerOfTwo(norm, exponent));
  });
}
