import type { Backend } from '../backend/backend.js';
import { compute, type Job } from '../context/job.js';
import {
  checkOptions,
  isFlipped,
  resultDtype,
  resultFormat,
  type ComputeOptions,
  type Orientation,
} from '../context/options.js';
import type { Progress } from '../context/progress.js';
import type { Work } from '../context/work.js';
import { attempt, sourceFor } from '../device/attempt.js';
import type { DeviceMatrix } from '../device/device-matrix.js';
import {
  isOnDevice,
  leavingOnDevice,
  Outlet,
  type OnDevice,
  type OnHost,
  type Outcome,
  type Placement,
} from '../device/outlet.js';
import { ArgumentError, ShapeError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { checkFinite, shapeText } from '../matrix/checks.js';
import { denseColumns, maxAbs, ranges, roundUp, type Dense } from '../matrix/dense.js';
import type { Dtype } from '../matrix/dtype.js';
import type { VectorLike } from '../matrix/host-input.js';
import type { Precision, WithPrecision } from '../matrix/known-dtype.js';
import {
  delivered,
  published,
  type ComplexMatrix,
  type ComplexMatrixFor,
  type IfComplex,
  type Matrix,
  type MatrixFor,
} from '../matrix/matrix.js';
import { checkedParts, type OutOptions } from '../matrix/out.js';
import { asColumns, asRows, conjugateOf, reshaped, zerosApart } from '../matrix/planes.js';
import { exponentOf } from '../matrix/powers.js';
import { isPlainCall } from '../small/door.js';
import { shortProduct } from '../small/product.js';
import { finished } from '../transfer/download.js';
import { pacedRescale } from '../transfer/passes.js';
import { expectNear, probeFor, roundingsOf } from '../transfer/probe.js';
import { isSafeMagnitude, uniformScaling } from '../transfer/range.js';
import {
  HOME,
  readMatrixArgument,
  rowMajor,
  type Abortable,
  type AnyInput,
  type MatrixLike,
  type Source,
} from '../transfer/source.js';
import { lengthsOf, survey, surveyInput, type Survey } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';
import type { Task } from './composite/task.js';
import { productOnDevice } from './on-device/product.js';

/** A long product is read back in strips of about this much work, which paces its progress. */
const STRIP_FLOPS = 4e9;
const MIN_STRIP_COLS = 512;
/** Two entries this far below the largest of their matrices still have a product in f32. */
const MAX_SPREAD = 2 ** 60;

/** The options of {@link matmul}. */
export interface MatmulOptions extends ComputeOptions {
  /** Take Aᵀ, without conjugation. */
  transposeA?: boolean | undefined;
  transposeB?: boolean | undefined;
  /** Take Aᴴ, the conjugate transpose. */
  adjointA?: boolean | undefined;
  adjointB?: boolean | undefined;
}

const KEYS = ['transposeA', 'transposeB', 'adjointA', 'adjointB', 'out'];
const NO_OPTIONS = {};

export function matmul<A extends AnyInput, B extends AnyInput>(
  A: IfComplex<[A, B], A>,
  B: B,
  options: MatmulOptions & OnDevice,
): Promise<DeviceMatrix<ComplexMatrix>>;
export function matmul(
  A: MatrixLike | VectorLike,
  B: MatrixLike | VectorLike,
  options: MatmulOptions & OnDevice,
): Promise<DeviceMatrix>;
export function matmul<A extends AnyInput, B extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A, B], A>,
  B: B,
  options?: MatmulOptions & OutOptions<ComplexMatrix> & OnHost & WithPrecision<P>,
): Promise<ComplexMatrixFor<[A, B], P>>;
/**
 * The product A·B. A flat array is one column. `out` is a matrix on the host, and may be A or B. It changes
 * only if the call succeeds.
 *
 * @example
 * const c = await matmul([[1, 2], [3, 4]], [[5], [6]]);
 * c.toArray(); // => [[17], [39]]
 * await matmul([[1, 2], [3, 4]], c, { transposeA: true, out: c });
 * c.toArray(); // => [[134], [190]]
 */
export function matmul<
  A extends MatrixLike | VectorLike,
  B extends MatrixLike | VectorLike,
  P extends Precision = undefined,
>(
  A: A,
  B: B,
  options?: MatmulOptions & OutOptions<Matrix> & OnHost & WithPrecision<P>,
): Promise<MatrixFor<[A, B], P>>;
export async function matmul(
  A: AnyInput,
  B: AnyInput,
  options: MatmulOptions & OutOptions<unknown> & Placement = NO_OPTIONS,
): Promise<unknown> {
  const isPlain = options === NO_OPTIONS || isPlainCall(options, ...KEYS);
  if (!isPlain) checkOptions(options, 'matmul(await matmul(A, B), C)', [...KEYS, 'onDevice']);
  const ofA = { transpose: options.transposeA, adjoint: options.adjointA };
  const ofB = { transpose: options.transposeB, adjoint: options.adjointB };
  const short = isPlain && shortProduct(A, B, isFlipped(ofA), isFlipped(ofB), options.out);
  return short || (await generalProduct(A, ofA, B, ofB, options));
}

async function generalProduct(
  A: AnyInput,
  ofA: Orientation,
  B: AnyInput,
  ofB: Orientation,
  options: MatmulOptions & OutOptions<unknown> & Placement,
): Promise<unknown> {
  const { out } = options;
  if (isOnDevice(options)) {
    if (out === undefined)
      return Outlet.run(options, [A, B], (outlet, a, b) => keptProduct(outlet, a, ofA, b, ofB));
    throw new ArgumentError(
      'out is a matrix on the host, so it does not go with onDevice. To fill a DeviceMatrix, use gemm of trilith/blas.',
    );
  }
  const [left, right] = [
    await readMatrixArgument(A, 'A', options),
    await readMatrixArgument(B, 'B', options),
  ];
  const [a, b] = [await turned(left, 'A', ofA, options), await turned(right, 'B', ofB, options)];
  checkFactors(a, b);
  // A wrong one is refused before the long work.
  if (out !== undefined)
    checkedParts(out, { ...resultFormat(options, a, b), rows: a.rows, cols: b.cols });
  return delivered(published(await multiplied(a, b, options)), out);
}

/** A copy, if it is flipped. Reading it as rows gives way to the event loop. */
async function turned(
  a: Dense,
  name: string,
  how: Orientation,
  options: Abortable,
): Promise<Dense> {
  if (!isFlipped(how)) return a;
  // Afterwards an error would name the mirrored place.
  checkFinite(a, name);
  const given = published(how.adjoint ? conjugateOf(a) : a);
  const byRows =
    're' in given ? { re: rowMajor(given.re), im: rowMajor(given.im) } : rowMajor(given);
  return readMatrixArgument(byRows, name, options);
}

/** What lies on a device is flipped as a view. */
function turnedSource(a: Source, name: string, how: Orientation, options: Abortable): Source {
  if (!isFlipped(how)) return a;
  const home = a[HOME];
  return {
    ...a,
    rows: a.cols,
    cols: a.rows,
    download: async () => turned(await a.download(), name, how, options),
    [HOME]: home && {
      ...home,
      lend: (read, signal) =>
        home.lend((block) => read(how.adjoint ? block.adjoint : block.transposed), signal),
    },
  };
}

function checkFactors(a: Dense | Source, b: Dense | Source): void {
  if (a.cols === b.rows) return;
  throw new ShapeError(
    `Cannot multiply ${shapeText(a)} by ${shapeText(b)}: A needs as many columns as B has rows.`,
  );
}

async function keptProduct(
  outlet: Outlet,
  A: AnyInput,
  ofA: Orientation,
  B: AnyInput,
  ofB: Orientation,
): Promise<DeviceMatrix> {
  const { options } = outlet;
  const [a, b] = [
    turnedSource(await sourceFor(A, 'A', outlet), 'A', ofA, options),
    turnedSource(await sourceFor(B, 'B', outlet), 'B', ofB, options),
  ];
  checkFactors(a, b);
  const { dtype, isComplex } = resultFormat(options, a, b);
  // As in productTask, one real operand makes it a real product of twice the size.
  const cols = !a.isComplex === !b.isComplex ? b.cols : 2 * b.cols;
  const demand = {
    dtype,
    isComplex: a.isComplex && b.isComplex,
    work: leavingOnDevice(productWork(a.rows, a.cols, cols), a.rows * cols),
    source: [a, b].find((source) => source[HOME] && source.dtype === dtype),
  };
  const product = await compute(options, demand, async (job): Promise<Outcome> => {
    const kept =
      a.rows * a.cols * b.cols > 0 &&
      (await attempt(job, outlet, { isComplex }, (own) =>
        productOnDevice(own, [a, b], stripWidth(a, b), alikeRoundings(a.cols)),
      ));
    return kept || productTask(await a.download(), await b.download(), dtype)[1](job);
  });
  return outlet.give(product);
}

export function multiplied(a: Dense, b: Dense, options: ComputeOptions): Promise<Dense> {
  return compute(options, ...productTask(a, b, resultDtype(options, a, b)));
}

/** A·B in `dtype`. It refuses operands that are not finite, and a result that `dtype` cannot hold. */
export function productTask(a: Dense, b: Dense, dtype: Dtype): Task<Dense> {
  if (!a.isComplex === !b.isComplex) {
    const work = productWork(a.rows, a.cols, b.cols);
    return [{ dtype, isComplex: a.isComplex, work }, (job) => scaledProduct(job, a, b)];
  }
  // With one real operand, the product of the planes side by side is a single real one.
  const [demand, ofPlanes] = productTask(asRows(a), asColumns(b), dtype);
  return [
    demand,
    async (job) => {
      await surveyInput(job.scope, a.isComplex ? a : b, a.isComplex ? 'A' : 'B');
      return reshaped(await ofPlanes(job), a.rows, b.cols, true);
    },
  ];
}

async function scaledProduct(job: Job, a: Dense, b: Dense): Promise<Dense> {
  const { scope } = job;
  const { dtype } = job.engine;
  // The surveys carry the probe along, so the check costs no pass of its own.
  const probe = probeFor(job.backend, a.rows);
  let aFound = await surveyInput(scope, a, 'A', probe);
  let bFound = await surveyInput(scope, b, 'B', aFound.products);
  const [aMax, bMax] = [maxAbs(aFound.maxima), maxAbs(bFound.maxima)];
  const needsScaling = ![aMax, bMax].every((max) => isSafeMagnitude(max, dtype));
  // The CPU takes over in f64 where scaling would flush the small entries of a matrix that spans most of
  // the range, and where the probe of an f64 product could overflow.
  const needsDouble =
    needsScaling && (dtype === 'f64' || isSpreadOut(a, aMax) || isSpreadOut(b, bMax));
  const backend: Backend = needsDouble ? job.cpu('f64') : job.backend;
  const [aShift, bShift] = [aMax, bMax].map((max) =>
    needsScaling && !needsDouble ? exponentOf(max) : 0,
  );
  const [ofA, ofB] = [uniformScaling(a.cols, -aShift), uniformScaling(b.cols, -bShift)];
  const [left, right] = [await upload(backend, a, ofA), await upload(backend, b, ofB)];
  const product = await multiplyInStrips(backend, left, right, job.progress);
  const found = backend.audit && (await survey(scope, product, probe));
  if (found) {
    if (needsScaling) {
      aFound = await survey(scope, await pacedRescale(scope, a, ofA), probe);
      bFound = await survey(scope, await pacedRescale(scope, b, ofB), aFound.products);
    }
    verifyProduct(backend, aFound, bFound, found);
  }
  return finished(job, product, uniformScaling(b.cols, aShift + bShift), dtype, found);
}

/** For a chain of products from left to right, with the rows of the first operand and the columns of each. */
export function productWork(m: number, ...widths: number[]): Work {
  let [flops, entries] = [0, m * widths[0]];
  for (let i = 1; i < widths.length; i++) {
    flops += 2 * m * widths[i - 1] * widths[i];
    entries += (m + widths[i - 1]) * widths[i];
  }
  const order = Math.min(m, ...widths);
  return {
    flops,
    order,
    entries,
    readbacks: widths.length - 1,
    dispatches: 4 * (widths.length - 1),
  };
}

/** Checks (wᴴ·A)·B = wᴴ·C. A and C were surveyed with the probe w as weights, and B with Aᴴ·w. */
export function verifyProduct(backend: Backend, a: Survey, b: Survey, product: Survey): void {
  const terms = a.maxima.length;
  const [longest, lengths, own] = [maxAbs(lengthsOf(a)), lengthsOf(b), lengthsOf(product)];
  const allowance = (at: number, j = at % own.length): number =>
    roundingsOf(terms) * (longest * lengths[j] + own[j]) + alikeRoundings(terms) * own[j];
  expectNear(backend, 'product', product.products!, b.products!, allowance);
}

/** Terms of one sign all round alike, but then the result is as large as their sum. */
function alikeRoundings(terms: number): number {
  return Math.min(terms / 2, 2048);
}

function stripWidth(a: Block | Source, b: Block | Source): number {
  return Math.min(b.cols, roundUp(STRIP_FLOPS / (2 * a.rows * a.cols), MIN_STRIP_COLS));
}

function isSpreadOut({ data }: Dense, largest: number): boolean {
  return data.some((value) => value !== 0 && Math.abs(value) * MAX_SPREAD < largest);
}

/** Each strip is enqueued before the last one is awaited, so the GPU never runs dry. */
async function multiplyInStrips(
  backend: Backend,
  a: Block,
  b: Block,
  progress: Progress,
): Promise<Dense> {
  const product = zerosApart(a.rows, b.cols, backend);
  const width = stripWidth(a, b);
  const strip = backend.allocate(a.rows, width);
  let arriving: Promise<void> | undefined;
  for (const [from, to] of ranges(b.cols, width)) {
    const part = strip.colRange(0, to - from);
    const previous = arriving;
    backend.gemm(1, a, b.colRange(from, to), 0, part);
    arriving = backend.read(part, denseColumns(product, from, to));
    await previous;
    progress(from / b.cols);
  }
  await arriving;
  return product;
}
