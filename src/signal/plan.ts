// Transforms of any length on a backend, from passes.

import { realBackend, type Backend } from '../backend/backend.js';
import type { Job } from '../context/job.js';
import type { Block, Storage } from '../matrix/block.js';
import { readBack } from '../transfer/download.js';
import { modulate, radixLimits, runPassOn, type Modulation } from './passes.js';
import { recalled, remembered, rootTable } from './roots.js';

export interface TransformShape {
  /** Of each signal, in row-major order. */
  readonly shape: readonly number[];
  readonly isInverse: boolean;
  /** Those to transform; all by default. */
  readonly axes?: readonly number[];
}

export function pointsOf(shape: readonly number[]): number {
  return shape.reduce((points, n) => points * n, 1);
}

/** With fewer lines than this, a pass leaves lanes idle, and two shorter ones are faster. */
const FULL_BUNDLE = 16;

/** The least length from n on with no prime above 5. */
export function fastLength(n: number): number {
  let best = Infinity;
  for (let fives = 1; fives < 2 * n; fives *= 5)
    for (let odd = fives; odd < 2 * n; odd *= 3)
      best = Math.min(best, odd * 2 ** Math.max(0, Math.ceil(Math.log2(n / odd))));
  return Math.max(1, n && best);
}

/** The radices of the passes, of about equal size. Undefined if n has too large a prime factor. */
function radicesOf(backend: Backend, n: number, lines: number): number[] | undefined {
  const [most, largestPrime] = radixLimits(backend);
  const primes: number[] = [];
  let left = n;
  for (let p = 2; p <= largestPrime; p++) for (; left % p === 0; left /= p) primes.unshift(p);
  if (left > 1) return undefined;
  for (let count = lines < FULL_BUNDLE && n > FULL_BUNDLE ? 2 : 1; ; count++) {
    const radices = new Array<number>(count).fill(1);
    for (const p of primes) radices[radices.indexOf(Math.min(...radices))] *= p;
    if (radices.every((radix) => radix <= most || primes.includes(radix)))
      return radices.filter((radix) => radix > 1);
  }
}

/** The most points that the backend has to hold for each of n. */
export function paddedLength(backend: Backend, n: number): number {
  return radicesOf(backend, n, 1) ? n : fastLength(2 * n - 1);
}

/** Transforms the middle axis of [outer][n][inner], and multiplies by `scale`. It consumes `data`, and gives the result. */
export async function transformAxis<S extends Storage>(
  job: Job,
  backend: Backend<S>,
  data: Block<S>,
  [n, inner]: number[],
  isInverse: boolean,
  scale = 1,
): Promise<Block<S>> {
  const lines = data.rows / 2 / n;
  const radices = radicesOf(backend, n, lines);
  if (!radices) return bluestein(job, backend, data, [n, inner], isInverse, scale);
  let [rest, spare] = [n, backend.allocate(data.rows, 1)];
  for (const radix of radices) {
    rest /= radix;
    runPassOn(
      backend,
      { radix, rest, inner, isInverse, scale: rest === 1 ? scale : 1 },
      data,
      spare,
    );
    [data, spare, inner] = [spare, data, inner * radix];
  }
  backend.free(spare);
  await backend.catchUp();
  return data;
}

function modulated<S extends Storage>(
  backend: Backend<S>,
  data: Block<S>,
  modulation: Modulation,
): Block<S> {
  const result = backend.allocate((data.rows / modulation.given) * modulation.wanted, 1);
  modulate(backend, modulation, data, result);
  backend.free(data);
  return result;
}

/** The planes of a column as pairs, times `scale`. */
function interleavedPlanes(planes: ArrayLike<number>, scale = 1): Float64Array {
  const [n, pairs] = [planes.length / 2, new Float64Array(planes.length)];
  for (let k = 0; k < n; k++)
    [pairs[2 * k], pairs[2 * k + 1]] = [scale * planes[k], scale * planes[n + k]];
  return pairs;
}

/** The transform of the chirp's conjugate, over its length. */
async function filterOf(job: Job, chirp: Float64Array, length: number): Promise<Float64Array> {
  const cpu = realBackend(job.cpu('f64'));
  const kernel = cpu.allocate(2 * length, 1);
  const entries = kernel.storage.data.fill(0);
  for (let k = 0; 2 * k < chirp.length; k++)
    for (const at of [k, (length - k) % length])
      [entries[at], entries[length + at]] = [chirp[2 * k], -chirp[2 * k + 1]];
  const spectrum = await transformAxis(job, cpu, kernel, [length, 1], false);
  const filter = interleavedPlanes((await readBack(cpu, spectrum)).data, 1 / length);
  cpu.free(spectrum);
  return filter;
}

/** The transform as a convolution with a chirp, at a length that has small primes (Bluestein 1970). */
async function bluestein<S extends Storage>(
  job: Job,
  backend: Backend<S>,
  data: Block<S>,
  [n, inner]: number[],
  isInverse: boolean,
  scale: number,
): Promise<Block<S>> {
  const length = fastLength(2 * n - 1);
  // Each square is reduced from the one before, so that it stays exact.
  let square = 1;
  const chirp = remembered(`chirp ${n}`, () =>
    rootTable(2 * n, n, (k) => (square = (square + 2 * k - 1) % (2 * n))),
  );
  const filter = recalled(`filter ${n}`) ?? (await filterOf(job, chirp, length));
  remembered(`filter ${n}`, () => filter);
  data = modulated(backend, data, { given: n, wanted: length, inner, isInverse, factors: chirp });
  data = await transformAxis(job, backend, data, [length, inner], isInverse);
  data = modulated(backend, data, {
    given: length,
    wanted: length,
    inner,
    isInverse,
    factors: filter,
  });
  data = await transformAxis(job, backend, data, [length, inner], !isInverse, scale);
  return modulated(backend, data, { given: length, wanted: n, inner, isInverse, factors: chirp });
}
