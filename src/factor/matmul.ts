import type { Backend } from '../backend/backend.js';
import { compute, onHost } from '../context/job.js';
import { checkOptions, resultFormat, type ComputeOptions } from '../context/options.js';
import type { Progress } from '../context/progress.js';
import type { Work } from '../context/work.js';
import { ShapeError } from '../errors.js';
import type { Block } from '../matrix/block.js';
import { shapeText } from '../matrix/checks.js';
import { denseColumns, maxAbs, ranges, roundUp, type Dense } from '../matrix/dense.js';
import type { VectorLike } from '../matrix/host-input.js';
import { published, type ComplexMatrix, type IfComplex, type Matrix } from '../matrix/matrix.js';
import { asColumns, asRows, reshaped, zerosApart } from '../matrix/planes.js';
import { exponentOf } from '../matrix/powers.js';
import { finished } from '../transfer/download.js';
import { pacedRescale } from '../transfer/passes.js';
import { confirm, probeFor, roundingsOf } from '../transfer/probe.js';
import { isSafeMagnitude, uniformScaling } from '../transfer/range.js';
import { readMatrixArgument, type AnyInput, type MatrixLike } from '../transfer/source.js';
import { lengthsOf, survey, surveyInput, type Survey } from '../transfer/survey.js';
import { upload } from '../transfer/upload.js';

/** A long product is read back in strips of about this much work, which paces its progress. */
const STRIP_FLOPS = 4e9;
const MIN_STRIP_COLS = 512;
/** Two entries this far below the largest of their matrices still have a product in f32. */
const MAX_SPREAD = 2 ** 60;

export function matmul<A extends AnyInput, B extends AnyInput>(
  A: IfComplex<[A, B], A>,
  B: B,
  options?: ComputeOptions,
): Promise<ComplexMatrix>;
/**
 * The product A·B. A flat array is one column.
 *
 * @example
 * const c = await matmul([[1, 2], [3, 4]], [[5], [6]]);
 * c.toArray(); // => [[17], [39]]
 */
export function matmul(
  A: MatrixLike | VectorLike,
  B: MatrixLike | VectorLike,
  options?: ComputeOptions,
): Promise<Matrix>;
export async function matmul(
  A: AnyInput,
  B: AnyInput,
  options: ComputeOptions = {},
): Promise<unknown> {
  checkOptions(options, 'matmul(await matmul(A, B), C)');
  const [a, b] = [
    await readMatrixArgument(A, 'A', options),
    await readMatrixArgument(B, 'B', options),
  ];

  if (a.cols !== b.rows) {
    throw new ShapeError(
      `Cannot multiply ${shapeText(a)} by ${shapeText(b)}: A needs as many columns as B has rows.`,
    );
  }
  return published(await multiplied(a, b, options));
}

export async function multiplied(a: Dense, b: Dense, options: ComputeOptions): Promise<Dense> {
  if (!a.isComplex !== !b.isComplex) {
    // With one real operand, the product of the planes side by side is a single real one.
    await onHost(options, (scope) =>
      surveyInput(scope, a.isComplex ? a : b, a.isComplex ? 'A' : 'B'),
    );
    return reshaped(await multiplied(asRows(a), asColumns(b), options), a.rows, b.cols, true);
  }
  const { dtype, isComplex } = resultFormat(options, a, b);
  return compute(
    options,
    { dtype, isComplex, work: productWork(a.rows, a.cols, b.cols) },
    async (job) => {
      // The surveys carry the probe along, so the check costs no pass of its own.
      const probe = probeFor(job.backend, a.rows);
      let aFound = await surveyInput(job.scope, a, 'A', probe);
      let bFound = await surveyInput(job.scope, b, 'B', aFound.products);
      const [aMax, bMax] = [maxAbs(aFound.maxima), maxAbs(bFound.maxima)];
      const needsScaling = ![aMax, bMax].every((max) => isSafeMagnitude(max, dtype));
      // Scaling would flush the small entries of a matrix that spans most of the range. In f64, it is
      // the probe that could overflow.
      const needsDouble =
        needsScaling && (dtype === 'f64' || isSpreadOut(a, aMax) || isSpreadOut(b, bMax));
      const backend: Backend = needsDouble ? job.cpu('f64') : job.backend;
      const [aShift, bShift] = [aMax, bMax].map((max) =>
        needsScaling && !needsDouble ? exponentOf(max) : 0,
      );
      const left = await upload(backend, a, uniformScaling(a.cols, -aShift));
      const right = await upload(backend, b, uniformScaling(b.cols, -bShift));
      const product = await multiplyInStrips(backend, left, right, job.progress);
      const found = backend.audit && (await survey(job.scope, product, probe));
      if (found) {
        if (needsScaling) {
          aFound = await survey(
            job.scope,
            await pacedRescale(job.scope, a, uniformScaling(a.cols, -aShift)),
            probe,
          );
          bFound = await survey(
            job.scope,
            await pacedRescale(job.scope, b, uniformScaling(b.cols, -bShift)),
            aFound.products,
          );
        }
        confirmProduct(backend, aFound, bFound, found);
      }
      return finished(job, product, uniformScaling(b.cols, aShift + bShift), dtype, found);
    },
  );
}

export function productWork(m: number, k: number, n: number): Work {
  return { flops: 2 * m * k * n, entries: m * k + k * n + m * n, readbacks: 1, dispatches: 4 };
}

export function confirmProduct(backend: Backend, a: Survey, b: Survey, product: Survey): void {
  const terms = a.maxima.length;
  const [longest, lengths, own] = [maxAbs(lengthsOf(a)), lengthsOf(b), lengthsOf(product)];
  // Terms of one sign all round alike, but then the result is as large as their sum.
  const allowance = (at: number, j = at % own.length): number =>
    roundingsOf(terms) * (longest * lengths[j] + own[j]) + Math.min(terms / 2, 2048) * own[j];
  confirm(backend, 'product', product.products!, b.products!, allowance);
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
  const width = Math.min(b.cols, roundUp(STRIP_FLOPS / (2 * a.rows * a.cols), MIN_STRIP_COLS));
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
