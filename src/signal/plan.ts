// Transforms of any length on a backend, from passes.

import { realBackend, type Backend, type Engine } from '../backend/backend.js';
import type { CpuBackend } from '../backend/cpu/cpu-backend.js';
import type { HostBlock, HostMatrix } from '../backend/cpu/host-matrix.js';
import { Scope } from '../backend/scope.js';
import type { Job } from '../context/job.js';
import type { Block, Storage } from '../matrix/block.js';
import { modulate, radixLimits, runPassOn, type Modulation, type Pass } from './passes.js';
import { recalled, remembered, rootTable } from './roots.js';

export interface TransformShape {
  /** Of each signal, in row-major order. */
  readonly shape: readonly number[];
  readonly isInverse: boolean;
  /** Those to transform; all by default. */
  readonly axes?: readonly number[];
}

/** A transform along the middle of [outer][n][inner], which has so many lines, times `scale`. */
export interface Axis extends Pick<Pass, 'inner' | 'isInverse' | 'scale'> {
  readonly n: number;
  readonly lines: number;
}

/** The passes of one length, or what comes between two lengths. */
export type Stage = Pass[] | Modulation;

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
function radicesOf(engine: Engine, n: number, lines: number): number[] | undefined {
  const [most, largestPrime] = radixLimits(engine);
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

/** Whether this length takes Bluestein's convolution. */
export function isPadded(engine: Engine, n: number): boolean {
  return !radicesOf(engine, n, 1);
}

/** The most points that the engine has to hold for each that it transforms along axes of these lengths. */
export function growthOf(engine: Engine, lengths: readonly number[]): number {
  return Math.max(
    ...lengths.map((n) => (n && isPadded(engine, n) ? fastLength(2 * n - 1) / n : 1)),
  );
}

function passesOf(engine: Engine, { n, inner, lines, isInverse, scale }: Axis): Pass[] {
  let rest = n;
  return radicesOf(engine, n, lines)!.map((radix) => {
    const done = n / rest;
    rest /= radix;
    return { radix, rest, inner: inner * done, isInverse, scale: rest === 1 ? scale : 1 };
  });
}

/**
 * A length that {@link isPadded} needs its `filter`. The transform is then a convolution with a chirp, at a length that has
 * small primes (Bluestein 1970).
 */
export function axisStages(engine: Engine, axis: Axis, filter?: Float64Array): Stage[] {
  if (!filter) return [passesOf(engine, axis)];
  const { n, inner, isInverse } = axis;
  const [length, chirp] = [filter.length / 2, chirpOf(n)];
  return [
    { given: n, wanted: length, inner, isInverse, factors: chirp },
    passesOf(engine, { ...axis, n: length, scale: 1 }),
    { given: length, wanted: length, inner, isInverse, factors: filter },
    passesOf(engine, { ...axis, n: length, isInverse: !isInverse }),
    { given: length, wanted: n, inner, isInverse, factors: chirp },
  ];
}

/** It only enqueues. It consumes `data`, and gives the result. */
export function runStage<S extends Storage>(
  backend: Backend<S>,
  stage: Stage,
  data: Block<S>,
): Block<S> {
  if (!Array.isArray(stage)) {
    const result = backend.allocate((data.rows / stage.given) * stage.wanted, 1);
    modulate(backend, stage, data, result);
    backend.free(data);
    return result;
  }
  let spare = backend.allocate(data.rows, 1);
  for (const pass of stage) {
    runPassOn(backend, pass, data, spare);
    [data, spare] = [spare, data];
  }
  backend.free(spare);
  return data;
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
  const [{ engine }, lines] = [backend, data.rows / 2 / n];
  const filter = isPadded(engine, n) ? await filterOf(job, n) : undefined;
  for (const stage of axisStages(engine, { n, inner, lines, isInverse, scale }, filter)) {
    data = runStage(backend, stage, data);
    if (Array.isArray(stage)) await backend.catchUp();
  }
  return data;
}

function chirpOf(n: number): Float64Array {
  // Each square is reduced from the one before, so that it stays exact.
  let square = 1;
  return remembered(`chirp ${n}`, () =>
    rootTable(2 * n, n, (k) => (square = (square + 2 * k - 1) % (2 * n))),
  );
}

/** Enqueues the transform of the chirp's conjugate. */
function chirpSpectrum(cpu: Backend<HostMatrix>, n: number): HostBlock {
  const [chirp, length] = [chirpOf(n), fastLength(2 * n - 1)];
  const kernel = cpu.allocate(2 * length, 1);
  const entries = kernel.storage.data.fill(0);
  for (let k = 0; k < n; k++)
    for (const at of [k, (length - k) % length])
      [entries[at], entries[length + at]] = [chirp[2 * k], -chirp[2 * k + 1]];
  const axis = { n: length, inner: 1, lines: 1, isInverse: false, scale: 1 };
  return runStage(cpu, passesOf(cpu.engine, axis), kernel);
}

/** That spectrum as pairs, over its length. */
function filterFrom({ storage: { data } }: HostBlock): Float64Array {
  const [length, pairs] = [data.length / 2, new Float64Array(data.length)];
  const scale = 1 / length;
  for (let k = 0; k < length; k++)
    [pairs[2 * k], pairs[2 * k + 1]] = [scale * data[k], scale * data[length + k]];
  return pairs;
}

async function filterOf(job: Job, n: number): Promise<Float64Array> {
  const known = recalled(`filter ${n}`);
  if (known) return remembered(`filter ${n}`, () => known);
  const cpu = realBackend(job.cpu('f64'));
  const spectrum = chirpSpectrum(cpu, n);
  await cpu.finish();
  const filter = remembered(`filter ${n}`, () => filterFrom(spectrum));
  cpu.free(spectrum);
  return filter;
}

/** The same at once, on the calling thread. `host` computes in f64. */
export function filterNow(host: Engine<CpuBackend>, n: number): Float64Array {
  return remembered(`filter ${n}`, () => {
    const scope = new Scope();
    try {
      const cpu = host.open(scope);
      const spectrum = chirpSpectrum(cpu, n);
      cpu.queue.drainNow();
      return filterFrom(spectrum);
    } finally {
      scope.close();
    }
  });
}
