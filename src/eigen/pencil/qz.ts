import { withFallback, type Job } from '../../context/job.js';
import {
  checkOptions,
  resultFormat,
  type ComputeOptions,
  type Info,
} from '../../context/options.js';
import { ConvergenceError } from '../../errors.js';
import { finiteArgument } from '../../factor/composite/arguments.js';
import { compose, onCpu } from '../../factor/composite/task.js';
import { timesPower, weightedColumns } from '../../matrix/arithmetic.js';
import { checkSameShape, checkSquare } from '../../matrix/checks.js';
import { copied, inverseOf, type Dense } from '../../matrix/dense.js';
import type { Format, RealArray } from '../../matrix/dtype.js';
import type { Precision, VectorBeside, WithPrecision } from '../../matrix/known-dtype.js';
import {
  published,
  type ComplexMatrixFor,
  type IfComplex,
  type Matrix,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { promoted, selectRows, vectorOf } from '../../matrix/planes.js';
import {
  conj,
  imaginaryPart,
  modulus,
  phaseOf,
  realPart,
  type Complex,
} from '../../matrix/scalar.js';
import { diagonalScalars, setEntry } from '../../matrix/scalars.js';
import { allOf } from '../../matrix/waiting.js';
import { finished } from '../../transfer/download.js';
import { uniformScaling } from '../../transfer/range.js';
import type { AnyInput, MatrixLike } from '../../transfer/source.js';
import { upload } from '../../transfer/upload.js';
import { flagsFor, moveToFront, selectionOf, type Selection } from '../nonsymmetric/reorder.js';
import { decomposePencil, pencilForm, pencilStructure } from './decompose.js';
import { quotientOf, ratiosOf } from './form.js';
import type { Equivalent } from './infinite.js';
import { withoutScaling } from './structure.js';

/** The options of {@link qz}. */
export interface QzOptions extends ComputeOptions {
  /** Picks the eigenvalues to put first, as for `schur`. An infinite one comes as (Infinity, 0). */
  select?: (re: number, im: number) => boolean;
}

/** A = Q·S·Zᵀ and B = Q·T·Zᵀ */
export interface QzResult<out M = Matrix> {
  /** Upper triangular; if it is real, but for a 2×2 block for each conjugate pair. */
  S: M;
  /** Upper triangular, with a real diagonal that is not negative. */
  T: M;
  Q: M;
  Z: M;
  /** The eigenvalues are alpha / beta, in the order of the diagonals. */
  alpha: Complex<VectorBeside<M>>;
  beta: VectorBeside<M>;
  /** How many eigenvalues were selected; the same columns of Z span their deflating subspace. */
  selected: number;
  info: Info;
}

export function qz<A extends AnyInput, B extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A, B], A>,
  B: B,
  options?: QzOptions & WithPrecision<P>,
): Promise<QzResult<ComplexMatrixFor<[A, B], P>>>;
/**
 * The generalized Schur form of the pencil A − λ·B, with chosen eigenvalues first if asked. Q and Z are
 * orthogonal, so it cannot balance; in bad units `eig(A, { B })` gives better eigenvalues.
 *
 * @throws {ConvergenceError} if the units are so bad that some alpha and its beta are both rounding error.
 * @throws {SingularMatrixError} if A − λ·B is singular for every λ.
 * @example
 * const { alpha, beta } = await qz([[2, 1], [0, 3]], [[1, 0], [0, 0]]);
 * [...alpha.re, ...beta]; // => [2, 3, 1, 0]
 */
export function qz<A extends MatrixLike, B extends MatrixLike, P extends Precision = undefined>(
  A: A,
  B: B,
  options?: QzOptions & WithPrecision<P>,
): Promise<QzResult<MatrixFor<[A, B], P>>>;
export async function qz(A: AnyInput, B: AnyInput, options: QzOptions = {}): Promise<unknown> {
  checkOptions(options, 'qz(A, B, { select })', ['select']);
  const [pencil, { dtype }] = await coefficientsOf({ A, B }, 'qz', options);
  const select = selectionOf(options);
  return compose(options, dtype, async (job) => {
    const [form, { isIndeterminate, madeFinite }] = await orderedQz(job, pencil, select);
    if (isIndeterminate)
      throw new ConvergenceError(
        'In these units the alpha and the beta of some eigenvalue are both rounding error. ' +
          'Scale the rows and columns, or use eig(A, { B }), which does that.',
      );
    const note =
      madeFinite > 0
        ? `rounding has made ${madeFinite} infinite eigenvalues the largest finite ones; select got them as infinite`
        : undefined;
    const [S, T, Q, Z] = [form.S, form.T, form.Q, form.Z].map((matrix) => published(matrix));
    return { ...form, S, T, Q, Z, info: withFallback(form.info, [job.fallback, note]) };
  });
}

/** The form in the job's precision. Doubts about its eigenvalues are not thrown, since some callers judge those themselves. */
export async function orderedQz(
  job: Job,
  pencil: Dense[],
  select: Selection,
): Promise<[form: QzResult<Dense>, doubts: { isIndeterminate: boolean; madeFinite: number }]> {
  const { dtype } = job.engine;
  const balanced = await pencilStructure(job, pencil);
  const { ratios, isIndeterminate, standIns, form } = await decomposePencil(
    job,
    pencil,
    [withoutScaling(balanced), balanced],
    true,
  );
  const values = ratios.map((_, k) => quotientOf(ratios[standIns.get(k) ?? k]));
  const pairs = ratios.map(({ alpha }) => (pencil[0].isComplex ? 0 : alpha.im));
  const flags = flagsFor(
    select,
    { re: values.map(realPart), im: values.map(imaginaryPart) },
    pairs,
  );
  const selected = flags.reduce((sum, flag) => sum + flag, 0);
  const { a, b, q, z } = withRealDiagonal(
    flags.includes(1, selected) ? await reordered(job, form!, flags) : form!,
  );
  const { exponents, structure } = form!;

  const final = ratiosOf(a, b);
  const listed = async (numbers: number[], exponent: number): Promise<RealArray> =>
    (await finished(job, copied(timesPower(vectorOf(numbers), exponent), dtype))).data;
  const [S, T] = await allOf(
    [a, b].map((unit, k) => finished(job, unit, uniformScaling(unit.cols, exponents[k]), dtype)),
  );
  const [Q, Z] = [q, z].map((basis, k) =>
    copied(selectRows(basis, inverseOf(structure.orders[k])), dtype),
  );
  const result = {
    S,
    T,
    Q,
    Z,
    alpha: {
      re: await listed(
        final.map(({ alpha }) => alpha.re),
        exponents[0],
      ),
      im: await listed(
        final.map(({ alpha }) => alpha.im + 0),
        exponents[0],
      ),
    },
    beta: await listed(
      final.map(({ beta }) => beta),
      exponents[1],
    ),
    selected,
    info: job.info('qz'),
  };
  return [result, { isIndeterminate, madeFinite: standIns.size }];
}

/** Square matrices of one order, all complex if one is. */
export async function coefficientsOf(
  named: Record<string, AnyInput>,
  caller: string,
  options: ComputeOptions,
): Promise<[Dense[], Format]> {
  const [names, matrices] = [Object.keys(named), new Array<Dense>()];
  for (const name of names) {
    matrices.push(await finiteArgument(named[name], name, options));
    checkSquare(matrices[0], caller);
    checkSameShape(matrices.at(-1)!, name, matrices[0], names[0]);
  }
  const format = resultFormat(options, ...matrices);
  return [matrices.map((matrix) => promoted(matrix, format)), format];
}

function reordered(job: Job, given: Equivalent, flags: Int32Array): Promise<Equivalent> {
  return onCpu(job, given.a, async (cpu) => {
    const blocks = [await upload(cpu, given.q), await upload(cpu, given.z)];
    const form = await pencilForm(cpu, given, { backend: cpu, blocks });
    await moveToFront(form, flags);
    const [a, b, q, z] = [form.h, form.t, ...blocks.map(({ storage }) => storage)].map((matrix) =>
      copied(matrix),
    );
    return { a, b, q, z };
  });
}

function withRealDiagonal({ q, ...others }: Equivalent): Equivalent {
  const diagonal = diagonalScalars(others.b);
  const phases = diagonal.map((entry) => conj(phaseOf(entry)));
  const [a, b, z] = [others.a, others.b, others.z].map((matrix) => weightedColumns(matrix, phases));
  diagonal.forEach((entry, k) => setEntry(b, k, k, modulus(entry)));
  return { a, b, q, z };
}
