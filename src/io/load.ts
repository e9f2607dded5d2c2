import { compute, type Demand } from '../context/job.js';
import { checkOptions, resultDtype, type ComputeOptions } from '../context/options.js';
import { rising, stage } from '../context/progress.js';
import { panelWork } from '../context/work.js';
import { ArgumentError } from '../errors.js';
import type { CholeskyFactorization } from '../factor/cholesky/cholesky.js';
import type { PivotedCholeskyFactorization } from '../factor/cholesky/pivoted.js';
import type { LdlFactorization } from '../factor/ldl/ldl.js';
import type { LuFactorization } from '../factor/lu/lu.js';
import type { QrFactorization } from '../factor/qr/qr.js';
import { DIRECT_OBJECTS, restoredDirect } from '../factor/saved/objects.js';
import type { Dtype } from '../matrix/dtype.js';
import type { ComplexMatrix, Matrix } from '../matrix/matrix.js';
import { awaitHint } from '../matrix/option-checks.js';
import { Pacer } from '../matrix/pacer.js';
import { restoredLeading, type BorderedFactorization } from '../solve/bordered.js';
import { DENSE_METHODS, restoredSystem } from '../solve/factoring/saved.js';
import { restoredChoices, Solver } from '../solve/factorize.js';
import { restoredSparseSolver, type SparseSolver } from '../sparse/direct/solve.js';
import { Fields } from '../transfer/saved/fields.js';
import { binaryOf } from './binary.js';

/** What {@link load} may give. Its `info.method` tells which, or pass the class as a type argument. */
export type Loadable<M = Matrix> =
  | LuFactorization<M>
  | CholeskyFactorization<M>
  | PivotedCholeskyFactorization<M>
  | LdlFactorization<M>
  | QrFactorization<M>
  | Solver<M>
  | SparseSolver<M>
  | BorderedFactorization<M>;

/** The backend is chosen as for the call that made the factors. */
function demandOf(fields: Fields, object: string): Demand {
  const format = {
    dtype: fields.choice('dtype', ['f32', 'f64']),
    isComplex: fields.flag('complex'),
  };
  const method =
    object === 'solver' && !fields.has('widths')
      ? fields.choice('method', DENSE_METHODS)
      : undefined;
  const mayUseGpu = method
    ? ['lu', 'cholesky', 'bordered-lu'].includes(method)
    : ['lu', 'cholesky', 'qr', 'pivoted-qr', 'leading'].includes(object);
  if (!mayUseGpu) return { ...format, cpuOnly: true };
  const sizes = fields.has('A') ? fields.part('A') : fields;
  const [rows, cols] = [sizes.integer('rows'), sizes.integer('cols')];
  return {
    ...format,
    work: panelWork((2 / 3) * rows * cols * Math.min(rows, cols), { rows, cols }),
  };
}

/** That of the answers, which the factors of a solver need not have. */
function precisionOf(fields: Fields, object: string): Dtype {
  if (object === 'sparse-solver')
    return resultDtype(restoredChoices(fields.part('defaults')), { dtype: 'f64' });
  return fields.choice(object === 'solver' || object === 'leading' ? 'answer' : 'dtype', [
    'f32',
    'f64',
  ]);
}

/**
 * Makes a factorization or a solver again from the bytes of its `save()`, on any backend, in O(n²). It keeps the precision that it had.
 *
 * @throws {ParseError} if the bytes are cut off, damaged, or of a later format version.
 * @example
 * const bytes = await (await lu([[2, 1], [1, 3]])).save();
 * const f = await load(bytes);
 * await f.solve([3, 4]); // => [1, 1]
 */
export async function load<F extends Loadable | Loadable<ComplexMatrix> = Loadable>(
  bytes: ArrayBufferView | ArrayBuffer | Blob,
  options: ComputeOptions = {},
): Promise<F> {
  checkOptions(options, 'load(bytes, { context })');
  const given = await binaryOf(bytes);
  if (!given)
    throw new ArgumentError(
      `load takes the bytes that save() gave, or a Blob of them.${awaitHint(bytes)}`,
    );
  const progress = rising(options.onProgress);
  const fields = await Fields.of(new Pacer(options.signal), given, stage(progress, 0, 0.5));
  const object = fields.choice('object', [...DIRECT_OBJECTS, 'solver', 'sparse-solver', 'leading']);
  const dtype = precisionOf(fields, object);
  if (resultDtype(options, { dtype }) !== dtype)
    throw new ArgumentError(
      `These factors were made for answers in ${dtype}, and load cannot change that. Leave out precision.`,
    );
  return compute(
    { ...options, onProgress: stage(progress, 0.5, 1) },
    demandOf(fields, object),
    async (job) => {
      if (object === 'sparse-solver') return restoredSparseSolver(job, fields);
      if (object === 'leading') return restoredLeading(job, fields);
      if (object !== 'solver') return restoredDirect(job, fields, object);
      return new Solver(
        job,
        await restoredSystem(job, fields),
        dtype,
        restoredChoices(fields.part('defaults')),
      );
    },
  ) as Promise<F>;
}
