import type { Backend, Fingerprint } from '../../backend/backend.js';
import { compute, type Job } from '../../context/job.js';
import { matrixCall, type ComputeOptions, type Info } from '../../context/options.js';
import { ArgumentError } from '../../errors.js';
import type { Task } from '../../factor/composite/task.js';
import { balance } from '../../factor/scaling/balance.js';
import { placeAt } from '../../matrix/arithmetic.js';
import { bandwidths } from '../../matrix/banded.js';
import { Block } from '../../matrix/block.js';
import { checkChoice, checkSquare } from '../../matrix/checks.js';
import { inverseOf, maxAbs, zeros, type Dense } from '../../matrix/dense.js';
import type { Dtype, RealArray } from '../../matrix/dtype.js';
import type { Precision, VectorBeside, WithPrecision } from '../../matrix/known-dtype.js';
import {
  published,
  type ComplexMatrixFor,
  type IfComplex,
  type Matrix,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { promoted, readerOf } from '../../matrix/planes.js';
import { rotationOf, type Complex } from '../../matrix/scalar.js';
import { setEntry } from '../../matrix/scalars.js';
import { orgqr, type Reflectors } from '../../routines/reflectors.js';
import { download, readBack } from '../../transfer/download.js';
import { pacedMatrix } from '../../transfer/passes.js';
import { probeOf, uploadFingerprinted } from '../../transfer/probe.js';
import { uniformScaling } from '../../transfer/range.js';
import type { AnyInput, MatrixLike } from '../../transfer/source.js';
import { surveyInput } from '../../transfer/survey.js';
import { copyOf } from '../../transfer/upload.js';
import { checkSimilar, rotatedBy } from '../checks.js';
import { stagesOf, type StageRunner } from '../stages.js';
import { unscaledValues } from '../values.js';
import { hessenbergWork, reduceToHessenberg } from './hessenberg.js';
import { iterateToSchurForm } from './multishift.js';
import { flagsFor, moveToFront, selectionOf, type Selection } from './reorder.js';
import { SchurForm } from './schur-form.js';
import { pairsOf, spectrumOf } from './schur-window.js';

/** The options of {@link schur}. */
export interface SchurOptions extends ComputeOptions {
  /** Picks the eigenvalues to put first. In the real form, a conjugate pair goes together if either is picked. */
  select?: (re: number, im: number) => boolean;
  /** By default that of A. `'complex'` makes T triangular for a real A too. */
  form?: 'real' | 'complex';
}

/** A = Z·T·Zᵀ */
export interface SchurResult<out M = Matrix> {
  /** Upper triangular; in the real form, but for a 2×2 block for each conjugate pair. */
  T: M;
  Z: M;
  /** In the order of T's diagonal. */
  values: Complex<VectorBeside<M>>;
  /** How many eigenvalues were selected; the same columns of Z span their invariant subspace. */
  selected: number;
  info: Info;
}

/** Reduces a balanced matrix to Hessenberg form and iterates. The two stages take the shares 0.25 and 0.6 of the progress. */
export async function toSchurForm(
  job: Job,
  stage: StageRunner,
  a: Dense,
  wantsVectors: boolean,
  backend = job.backend,
): Promise<SchurForm> {
  const form = await stage('Hessenberg form', 0.25, async (progress) => {
    const [block, fingerprint] = await uploadFingerprinted(backend, a);
    const original =
      wantsVectors && completesOnDevice(backend, a) ? copyOf(backend, block) : undefined;
    const q = await reduceToHessenberg(backend, block, progress);
    const h = await readBack(backend, block, { toHeap: true });

    // The check of the Schur form covers this stage, if there is a Z and the iteration can work on H at all.
    if (
      fingerprint &&
      !(wantsVectors && bandwidths(h).lower <= 1 && Number.isFinite(maxAbs(h.data)))
    )
      await verifyReduction(backend, fingerprint, h, q);
    const vectors = wantsVectors
      ? { backend, z: orgqr(backend, q, block), fingerprint, a: original }
      : undefined;
    backend.free(q.y, q.t);
    await backend.catchUp();
    return new SchurForm(job.cpu(backend.dtype), h, vectors);
  });
  await stage('QR iteration', 0.6, async (progress) => {
    await iterateToSchurForm(form, progress);
    await form.complete();
  });
  return form;
}

/** Whether two more products and a readback cost less than the host's updates outside the active block. */
function completesOnDevice({ engine }: Backend, { rows }: Dense): boolean {
  return engine.kind === 'gpu' && engine.dtype === 'f32' && rows >= engine.largeOrder;
}

/** Checks H = Qᴴ·A·Q for a Q that is never formed. */
async function verifyReduction(
  backend: Backend,
  fingerprint: Fingerprint,
  h: Dense,
  q: Reflectors,
): Promise<void> {
  const rotated = await rotatedBy(backend, q, h.rows, probeOf(h.rows), fingerprint.values);
  await checkSimilar(backend, 'Hessenberg form', h, fingerprint, rotated);
}

/** The eigenvalues of a form whose matrix was scaled by 2^shift. */
export async function valuesOf({ cpu, h }: SchurForm, shift: number): Promise<Complex<RealArray>> {
  const { re, im } = spectrumOf(h);
  const both = await unscaledValues(cpu, [...re, ...im], shift);
  return { re: both.slice(0, re.length), im: both.slice(re.length) };
}

export function schur<A extends AnyInput, P extends Precision = undefined>(
  A: A,
  options: SchurOptions & { form: 'complex' } & WithPrecision<P>,
): Promise<SchurResult<ComplexMatrixFor<[A], P>>>;
export function schur<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: SchurOptions & WithPrecision<P>,
): Promise<SchurResult<ComplexMatrixFor<[A], P>>>;
/**
 * The Schur form, with chosen eigenvalues first if asked.
 *
 * @throws {ConvergenceError} if a selected eigenvalue is too close to another to be moved past it.
 * @example
 * const { values, selected } = await schur([[2, 1], [0, -3]], { select: (re) => re < 0 });
 * [...values.re, selected]; // => [-3, 2, 1]
 */
export function schur<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: SchurOptions & WithPrecision<P>,
): Promise<SchurResult<MatrixFor<[A], P>>>;
export async function schur(A: AnyInput, options: SchurOptions = {}): Promise<unknown> {
  const [a, dtype] = await matrixCall(A, options, 'schur(A, { select })', ['select', 'form']);
  checkSquare(a, 'schur');
  checkChoice('form', options.form, ['real', 'complex']);
  if (a.isComplex && options.form === 'real')
    throw new ArgumentError('A complex matrix has no real Schur form.');
  const given = promoted(a, { isComplex: options.form === 'complex' });
  const result = await compute(options, ...schurTask(given, dtype, selectionOf(options)));
  return { ...result, T: published(result.T), Z: published(result.Z) };
}

export function schurTask(
  a: Dense,
  dtype: Dtype,
  select: Selection = () => false,
): Task<SchurResult<Dense>> {
  return [
    { dtype, isComplex: a.isComplex, work: hessenbergWork(a.rows, 10), entries: 4 * a.rows ** 2 },
    async (job) => {
      await surveyInput(job.scope, a, 'A');
      // Scaling rows and columns would leave Z no longer orthogonal.
      const { matrix, order, shift } = await balance(job.scope, a, false);
      const form = await toSchurForm(job, stagesOf(job, 0.9), matrix, true);
      const flags = flagsFor(select, await valuesOf(form, shift), pairsOf(form.h));
      // Entries that came from the device are checked first, so that a fault is not taken for a swap that fails.
      if (form.vectors!.a && flags.includes(1)) await form.verify();
      await moveToFront(form, flags);
      await form.verify();
      const [entry, places] = [
        readerOf(await download(job.backend, form.vectors!.z)),
        inverseOf(order),
      ];
      return {
        T: await download(form.cpu, Block.of(form.h), uniformScaling(a.rows, -shift)),
        Z: await pacedMatrix(job.scope, a.rows, a.rows, job.backend, (i, j, part) =>
          entry(places[i], j, part),
        ),
        values: await valuesOf(form, shift),
        selected: flags.reduce((sum, flag) => sum + flag, 0),
        info: job.info('multishift-qr'),
      };
    },
  ];
}

/** Gᴴ·T·G in f64, for the rotations G that make the 2×2 blocks of a real Schur form triangular. */
export function triangularForm(T: Dense): Dense {
  const t = turnedPairs(
    T,
    placeAt(zeros(T.rows, T.cols, { dtype: 'f64', isComplex: true }), 0, 0, T),
    1,
  );
  pairsOf(T).forEach((im, k) => {
    if (im !== 0) setEntry(t, k, k, { re: T.data[k * (T.rows + 1)], im });
    if (im > 0) setEntry(t, k + 1, k, 0);
  });
  return t;
}

/** Overwrites a complex F of the shape of T with Gᴴ·F·G, or in `direction` −1 with G·F·Gᴴ. */
export function turnedPairs(T: Dense, f: Dense, direction: 1 | -1): Dense {
  const { rows: n, data } = f;
  const turn = (x: number, y: number, c: number, s: number): void => {
    const [p, q, u, v] = [data[x], data[x + n], data[y], data[y + n]];
    data[x] = c * p - s * v;
    data[x + n] = c * q + s * u;
    data[y] = c * u - s * q;
    data[y + n] = c * v + s * p;
  };
  // Rows are turned a column at a time, since to walk along them would miss the cache.
  const earlier: { k: number; c: number; s: number }[] = [];
  pairsOf(T).forEach((im, j) => {
    if (im < 0) return;
    const columns = im > 0 ? [2 * j * n, 2 * (j + 1) * n] : [2 * j * n];
    for (const at of columns) for (const { k, c, s } of earlier) turn(at + k, at + k + 1, c, -s);
    if (!(im > 0)) return;
    // The block is [a b; c a], and (b, i·im) is an eigenvector.
    const [c, s] = rotationOf(T.data[j + (j + 1) * n], direction * im);
    for (let i = 0; i < j + 2; i++) turn(columns[0] + i, columns[1] + i, c, s);
    for (const at of columns) turn(at + j, at + j + 1, c, -s);
    earlier.push({ k: j, c, s });
  });
  return f;
}
