// The exponential by balancing, a Padé approximant of the scaled matrix, and squaring.

import type { Backend, Fingerprint } from '../../backend/backend.js';
import { checkRoom } from '../../backend/cpu/heap.js';
import type { Scope } from '../../backend/scope.js';
import { compute, type Job } from '../../context/job.js';
import { matrixCall, type ComputeOptions } from '../../context/options.js';
import { NO_PROGRESS, stage } from '../../context/progress.js';
import { panelWork } from '../../context/work.js';
import { ConvergenceError } from '../../errors.js';
import { balancing, similarity, topExponent } from '../../factor/scaling/balance.js';
import type { BlockForm } from '../../factor/scaling/block-form.js';
import { checkSquare } from '../../matrix/checks.js';
import { heightOf, inverseOf, maxAbs, spreadOf, type Dense } from '../../matrix/dense.js';
import { ROUNDOFF } from '../../matrix/dtype.js';
import type { Precision, WithPrecision } from '../../matrix/known-dtype.js';
import {
  published,
  type ComplexMatrixFor,
  type IfComplex,
  type MatrixFor,
} from '../../matrix/matrix.js';
import { peaksOf, readerOf } from '../../matrix/planes.js';
import { timesPowerOfTwo } from '../../matrix/powers.js';
import { Random } from '../../matrix/random.js';
import { entryOf, setEntry } from '../../matrix/scalars.js';
import { rescaled } from '../../transfer/convert.js';
import { finished, readBack } from '../../transfer/download.js';
import { pacedMatrix, pacedRescale } from '../../transfer/passes.js';
import {
  expectFingerprint,
  probeOf,
  reflectorRoundings,
  fingerprintOf,
} from '../../transfer/probe.js';
import { isSafeMagnitude, uniformScaling } from '../../transfer/range.js';
import type { AnyInput, MatrixLike } from '../../transfer/source.js';
import { survey, surveyBlock, surveyInput } from '../../transfer/survey.js';
import { exponential } from './closed-forms.js';
import { doubledExponential } from './doubled-exponential.js';
import { approximation } from './pade.js';
import { Cancellation, restoreFinished, squared, type Squared } from './squaring.js';

/** An imbalance of up to this many bits is left alone. */
const EVEN_ENOUGH = 4;
/**
 * Each squaring may double the error. Past this many, f32 gives way to f64; sooner where closed forms
 * or balancing promise more than the norm does.
 */
const SINGLE_SQUARINGS = { plain: 10, structured: 3 };
/** Past this many, even f64 may be left with no digit. */
const RISKY_SQUARINGS = 36;
/** Past this many bits of cancellation, f32 gives way to f64, and f64 gets a closer look. */
const CANCELLED_BITS = 4;
/** Double-double takes some seconds at this order. */
const MAX_DOUBLED_ORDER = 256;
const SMALL_ORDER = 64;
const MAX_TERMS = 100;
const [NO_DIGIT, HALF_THE_DIGITS] = [0.05, 1e-8];

export function expm<A extends AnyInput, P extends Precision = undefined>(
  A: IfComplex<[A], A>,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<ComplexMatrixFor<[A], P>>;
/**
 * The matrix exponential.
 *
 * @throws {LimitError} if the result is too large for its precision.
 * @throws {ConvergenceError} if rounding errors in A would leave too little of the result.
 * @example
 * (await expm([[0, 1], [0, 0]])).toArray(); // => [[1, 1], [0, 1]]
 */
export function expm<A extends MatrixLike, P extends Precision = undefined>(
  A: A,
  options?: ComputeOptions & WithPrecision<P>,
): Promise<MatrixFor<[A], P>>;
export async function expm(A: AnyInput, options: ComputeOptions = {}): Promise<unknown> {
  const [a, dtype] = await matrixCall(A, options, 'expm(A)');
  const { rows: n, isComplex } = a;
  checkSquare(a, 'expm');

  return compute(
    options,
    { dtype, isComplex, work: panelWork(10 * n ** 3, a, 32), entries: 8 * n ** 2 },
    async (job) => {
      const { scope } = job;
      await surveyInput(scope, a, 'A');
      const { permuted, order, blocks, exponents } = await balancing(scope, a, true, { floor: 0 });
      await moderate(scope, permuted, exponents);
      const isScaled = spreadOf(exponents) > EVEN_ENOUGH;
      if (isScaled) await pacedRescale(scope, permuted, similarity(exponents), permuted);
      else exponents.fill(0);
      // Undoing the scaling can magnify the entries that only long paths reach. In a small matrix with
      // zeros, getting those right costs little in any case.
      const hasLongPaths = isScaled || (n <= SMALL_ORDER && peaksOf(a).data.includes(0));
      const mayCancel =
        !!isComplex || permuted.data.some((entry, at) => entry < 0 && at % (n + 1) !== 0);
      const problem = { a: permuted, blocks, pathLength: hasLongPaths ? n : 0, mayCancel };

      const single = dtype === 'f32' && (await inSingle(job, problem));
      const { matrix, exponent } = single
        ? { matrix: single, exponent: 0 }
        : await inDouble(job, problem);
      const [places, entry] = [inverseOf(order), readerOf(matrix)];
      const result = await pacedMatrix(scope, n, n, job.backend, (row, col, part) => {
        const [i, j] = [places[row], places[col]];
        return timesPowerOfTwo(entry(i, j, part), exponent + exponents[i] - exponents[j]);
      });
      for (const [i, end] of blocks)
        if (end - i === 1)
          setEntry(result, order[i], order[i], exponential(entryOf(permuted, i, i)));
      return published(await finished(job, result));
    },
  );
}

/**
 * Balances only as far as that lowers the entries to about n. Any further, and an entry that k steps
 * reach would be below 1/k!, and could underflow although it is large in A's own units.
 */
async function moderate(scope: Scope, a: Dense, exponents: Int32Array): Promise<void> {
  if (spreadOf(exponents) <= EVEN_ENOUGH) return;
  const [before, after] = [
    (await topExponent(
      scope,
      a,
      exponents.map(() => 0),
    ))!,
    (await topExponent(scope, a, exponents))!,
  ];
  const enough = Math.max(after, Math.log2(Math.min(a.rows, 256)));
  const share = before > enough ? (before - enough) / (before - after) : 0;
  exponents.forEach((exponent, i) => (exponents[i] = Math.round(share * exponent)));
}

/** A balanced matrix in block triangular form. */
interface Problem {
  a: Dense;
  blocks: BlockForm['blocks'];
  pathLength: number;
  /** With no negative entry off the diagonal, all the squares are sums of like signs. */
  mayCancel: boolean;
}

/** Undefined if f32 would lose too much. */
async function inSingle(
  { backend, scope, progress }: Job,
  { a, blocks, pathLength, mayCancel }: Problem,
): Promise<Dense | undefined> {
  const isStructured = pathLength > 0 || blocks.some(([from, to]) => to - from <= 2);
  const { maxima } = await survey(scope, a);
  if (pathLength > 0 && peaksOf(a).data.some((entry) => entry !== 0 && Math.abs(entry) < 2 ** -8))
    return undefined;
  if (!isSafeMagnitude(maxAbs(maxima), 'f32')) return undefined;
  const { squarings, start } = await approximation(backend, a, pathLength);
  if (!(squarings <= SINGLE_SQUARINGS[isStructured ? 'structured' : 'plain'])) return undefined;
  progress(0.3);

  let [block, spare] = [await start(), backend.allocate(a.rows, a.cols)];
  backend.fill(spare, 0, 1);
  backend.add(1, spare, 1, block);
  const { audit } = backend;
  const probe = probeOf(a.rows);
  let expected = audit && (await probeOfExponential(scope, a, squarings));
  const cancellation = new Cancellation();
  for (let step = 0; ; step++) {
    if (expected) verifyExponential(backend, await audit!.fingerprint(probe, { block }), expected);
    if (step === squarings) break;
    const found = await surveyBlock(backend, block);
    cancellation.add(found);
    if (!isSafeMagnitude(maxAbs(found.maxima) * a.rows, 'f32')) return undefined;
    expected = await audit?.fingerprint(probe, { block }, { block });
    backend.gemm(1, block, block, 0, spare);
    [block, spare] = [spare, block];
    progress(0.6 + (0.4 * step) / squarings);
  }
  const result = await readBack(backend, block, { byCopies: true });
  cancellation.add(await survey(scope, result));
  if (mayCancel && cancellation.bits > CANCELLED_BITS) return undefined;
  restoreFinished(result, a, blocks);
  return result;
}

/** Checks the fingerprint of the approximant, or of one of its squares. */
function verifyExponential(backend: Backend, found: Fingerprint, expected: Fingerprint): void {
  expectFingerprint(
    backend,
    'exponential',
    found,
    expected,
    4 * reflectorRoundings(found.sizes.length),
    true,
  );
}

/** The probe times exp(2^−squarings·A), by Taylor's series. Its terms give the size of the errors. */
async function probeOfExponential(scope: Scope, a: Dense, squarings: number): Promise<Fingerprint> {
  let term = probeOf(a.rows);
  const values = new Float64Array(heightOf(a));
  values.set(term);
  let size = 1;
  for (let k = 1; k < MAX_TERMS && maxAbs(term) > 1e-20; k++) {
    term = (await fingerprintOf(scope, a, term)).values.map((value) =>
      timesPowerOfTwo(value / k, -squarings),
    );
    term.forEach((value, j) => (values[j] += value));
    size += maxAbs(term);
  }
  return { values, sizes: new Float64Array(a.rows).fill(size) };
}

async function inDouble(job: Job, { a, blocks, pathLength, mayCancel }: Problem): Promise<Squared> {
  const backend = job.engine.dtype === 'f64' ? job.backend : job.cpu('f64');
  checkRoom(8 * a.data.byteLength);
  const { squarings, start } = await approximation(backend, a, pathLength);
  job.progress(0.3);
  const first = await readBack(backend, await start());
  if (backend.audit) {
    const [found, probe] = [await fingerprintOf(job.scope, first), probeOf(a.rows)];
    probe.forEach((value, i) => (found.values[i] += value));
    verifyExponential(backend, found, await probeOfExponential(job.scope, a, squarings));
  }
  const result = await squared(
    backend,
    first,
    squarings,
    a,
    blocks,
    stage(job.progress, 0.6, 0.99),
  );
  const hasCancelled = mayCancel && result.cancelled > CANCELLED_BITS;
  const isRisky = squarings > RISKY_SQUARINGS && blocks.some(([from, to]) => to - from > 2);
  if (!hasCancelled && !isRisky) return result;

  // What would an error of a few roundoffs do: either way at the start, and at random in each step?
  // Heavy cancellation can round a single one away.
  const random = new Random(1);
  let spread = 0;
  for (const sign of [1, -1, 0]) {
    const nudged = {
      ...first,
      data: first.data.map((entry) => entry + 4 * ROUNDOFF.f64 * sign * Math.abs(entry)),
    };
    const other = await squared(
      backend,
      nudged,
      squarings,
      a,
      blocks,
      NO_PROGRESS,
      sign ? undefined : random,
    );
    spread = Math.max(spread, distance(result, other));
  }
  if (spread <= (hasCancelled ? 2 ** Math.min(squarings + 6, 20) * ROUNDOFF.f64 : NO_DIGIT))
    return result;
  if (hasCancelled && a.rows <= MAX_DOUBLED_ORDER && squarings < 100) {
    const inDoubled = async (noise?: Random): Promise<Squared> => ({
      ...result,
      matrix: await doubledExponential(job.scope, a, noise),
      exponent: 0,
    });
    const better = await inDoubled();
    const isFinite = Number.isFinite(maxAbs(better.matrix.data));
    if (
      isFinite &&
      (spread < NO_DIGIT || distance(better, await inDoubled(random)) < HALF_THE_DIGITS)
    )
      return better;
  }
  if (spread < HALF_THE_DIGITS) return result;
  throw new ConvergenceError(
    'A is so large or so far from normal that rounding errors leave too few digits of its exponential.',
  );
}

/** Relative to the first. Two that overflow by about as much are the same. */
function distance(first: Squared, second: Squared): number {
  const [size, otherSize] = [first, second].map(
    ({ matrix, exponent }) => Math.log2(maxAbs(matrix.data)) + exponent,
  );
  if (size > 1024 && Math.abs(size - otherSize) < size / 1000) return 0;
  if (Math.max(size, otherSize) < -1074) return 0;
  if (!(Math.max(size, otherSize) <= 1024)) return Infinity;
  const [x, y] = [first, second].map(
    ({ matrix, exponent }) => rescaled(matrix, uniformScaling(matrix.cols, exponent)).data,
  );
  return maxAbs(x.map((entry, at) => entry - y[at])) / Math.max(maxAbs(x), 1e-300);
}
