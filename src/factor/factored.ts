// What a factorization object knows: its factors, the size of their rounding errors, and what it
// needs to decide whether they can solve a system.

import type { Fingerprint } from '../backend/backend.js';
import type { HostMatrix } from '../backend/cpu/host-matrix.js';
import type { Scope } from '../backend/scope.js';
import type { Job } from '../context/job.js';
import { columnData, heightOf, zeros, type Dense } from '../matrix/dense.js';
import { ROUNDOFF, type Dtype } from '../matrix/dtype.js';
import { timesPowerOfTwo, type Scaling, type WideNumber } from '../matrix/powers.js';
import type { Triangle } from '../matrix/triangle.js';
import type { Loaded } from '../transfer/load.js';
import { inColumnSteps } from '../transfer/passes.js';
import type { Source } from '../transfer/source.js';
import type { Survey } from '../transfer/survey.js';
import { mirrorTriangle } from '../transfer/symmetry.js';
import type { Factors } from './factors.js';

/** A pivot below this share of its column is weak: the matrix may be singular, or badly scaled. */
export const WEAK: Record<Dtype, number> = { f32: 2 ** -8, f64: 2 ** -14 };
/** A matrix up to this size is always copied, since that costs next to nothing. */
const SMALL_ENTRIES = 2 ** 16;
/** A copy up to this size goes in WebAssembly memory, whose pages are usually mapped already. */
const HEAP_BYTES = 2 ** 27;
/** The `noise` of factors that have neither grown nor been updated. */
export const FRESH = 2;

/** The rounding errors of column j of the factors are about `noise` roundoffs of `sizes[j]`. */
export interface Units {
  /** The largest that each column has been: its length, or with `isSymmetric` its diagonal entry. */
  readonly sizes: Float64Array;
  readonly isSymmetric?: boolean;
  readonly noise: number;
}

/** Factors of a scaled A. */
export interface Factored<F extends Factors = Factors> {
  readonly factors: F;
  /** What was done to A before it was factored. */
  readonly scaling: Scaling;
  readonly units: Units;
  /** After a change: the sizes that the columns have now, of which `units.sizes` are the peaks. */
  readonly currentSizes?: Float64Array;
  /** On a device: the probe times the scaled A, or times L if it is symmetric, if that is known. */
  readonly image?: Fingerprint;
}

/** Turns the factors of A into those of another matrix, such as one of the factors alone. */
export type View = (factored: Factored) => Factored;

/** A second factorization of A on the CPU, which solves where the first is badly scaled or has grown. */
export interface StandIn extends Factored {
  /** For LU and QR: the same as factors of A's columns in this order. Updates work on these. */
  readonly reordered?: { readonly factored: Factored; readonly order: number[] };
  /** The zeros split A into blocks, and no pivot or reflector mixes two of them. */
  readonly keepsBlocksApart?: boolean;
  /** Its estimated smallest singular value, if that is known. */
  readonly smallest?: number;
}

/** Factors, with what can settle a doubt about them. */
export interface Candidates<F extends Factors = Factors> extends Factored<F> {
  /** A copy of A, kept until its solvability is known. */
  readonly original?: Dense | HostMatrix;
  readonly standIn?: StandIn;
  /** Makes a stand-in, unless it would do no better than factors with this smallest singular value. */
  readonly findStandIn?: (
    job: Job,
    original: Dense,
    own: Factored,
    smallest: number,
  ) => Promise<StandIn | undefined>;
  /** A pivot is weak, or entries have grown. */
  readonly isDoubtful?: boolean;
}

/** Factors of A with what is known of A itself. */
export interface FactoredMatrix<F extends Factors = Factors> extends Candidates<F> {
  /** Set where A is taller than its packed factors, as in QR; `solve` then gives least squares. */
  readonly rows?: number;
  /** ‖A‖₁, until the first change. */
  readonly norm?: WideNumber;
  readonly solvability?: Solvability;
  /** For `info`, of factors that are new. */
  readonly shift?: number;
}

/** Whether a factorization can solve a system, and with which factors. */
export interface Solvability {
  /** Set if it is to solve in place of the object's own factors. */
  readonly standIn?: StandIn;
  readonly isSingular: boolean;
  /** The estimated smallest singular value, for columns of length 1. */
  readonly smallest: number;
}

/** The lengths of the columns after their scaling. */
export function columnUnits({ maxima, sums }: Survey, { cols }: Scaling = {}): Units {
  return {
    sizes: maxima.map((max, j) => timesPowerOfTwo(max, cols?.[j] ?? 0) * Math.sqrt(sums[j])),
    noise: FRESH,
  };
}

/** `shares` are the pivots over the sizes of their columns. */
export function hasWeakPivot(shares: Float64Array, dtype: Dtype): boolean {
  const least = Math.max(WEAK[dtype], 32 * shares.length * ROUNDOFF[dtype]);
  return !shares.every((share) => Math.abs(share) > least);
}

/** The caller may change A once its call is over, so a later test of its solvability needs a copy. */
export async function evidence(
  scope: Scope,
  source: Source,
  { matrix }: Loaded,
  isDoubtful: boolean,
  uplo?: Triangle,
): Promise<Pick<Candidates, 'original' | 'isDoubtful'>> {
  if (!isDoubtful && !(matrix && matrix.rows * matrix.cols <= SMALL_ENTRIES)) return {};
  const given = matrix ?? (await source.download());
  if (uplo) return { original: await mirrorTriangle(scope, given, uplo), isDoubtful };
  const { rows, cols } = given;
  const original =
    given.data.byteLength <= HEAP_BYTES ? scope.host(rows, cols, given) : zeros(rows, cols, given);
  await inColumnSteps(scope, given, (from, to) =>
    original.data.set(columnData(given, from, to), from * heightOf(given)),
  );
  return { original, isDoubtful };
}
