// The short way of `eigh` and `svd`. It runs the kernels that the general path runs at these orders, where
// the band is the whole matrix, and leaves all of the two diagonals to one leaf. The vectors have the same signs.

import { chaseKernels } from '../backend/cpu/wasm/chase.generated.js';
import { coreKernels } from '../backend/cpu/wasm/core.generated.js';
import { leavesKernels } from '../backend/cpu/wasm/leaves.generated.js';
import { ROUNDOFF } from '../matrix/dtype.js';
import { Matrix } from '../matrix/matrix.js';
import {
  colsOf,
  copyIn,
  isPlainCall,
  isTame,
  matrixOut,
  orderOf,
  rowsOf,
  shortInfo,
  type ShortInfo,
} from './door.js';
import { gemmAt } from './gemm.js';
import { LEAF_ORDER, splitOf } from './halves.js';
import { addressOf, workspace } from './workspace.js';

/** The width of the general path's band. */
export const SPECTRAL_ORDER = 40;
/** Of an oblong matrix. */
export const SPECTRAL_ENTRIES = 2 ** 15;

// Places in the workspace. A square has room for the largest order, and a line for one of its columns.
const LINE = SPECTRAL_ORDER;
const SQUARE = LINE * LINE;
const D = 0;
const E = D + LINE;
const SEAM = E + LINE;
const WORK = SEAM + LINE;
const REDUCED = WORK + 4 * LINE;
const T = REDUCED + SQUARE;
const LEFT = T + SQUARE;
const RIGHT = LEFT + SQUARE;
const LEFT_STORE = RIGHT + SQUARE;
const RIGHT_STORE = LEFT_STORE + SQUARE;
const TALL = RIGHT_STORE + SQUARE;
const LONG = TALL + SPECTRAL_ENTRIES;

/** Where the entries of the line D lie, in the order of the last sort. */
const places = /* @__PURE__ */ new Int32Array(LINE);

type Vectors = Matrix | undefined;

interface Options {
  readonly vectors?: unknown;
  readonly uplo?: unknown;
}

/** Undefined if the call is in any way unusual. */
export function smallEigh(
  A: unknown,
  options: Options,
): { values: Float64Array; vectors: Vectors; info: ShortInfo } | undefined {
  if (!isPlainCall(options, 'vectors', 'uplo')) return undefined;
  const { uplo } = options;
  const wantsVectors = options.vectors !== false;
  const n = orderOf(A);
  if (n === 0 || n > SPECTRAL_ORDER) return undefined;
  const space = workspace();
  if (!isTame(copyIn(A, n, n, space, REDUCED)) || !takeLower(space, n, uplo)) return undefined;
  reduce(space, n, false, wantsVectors);
  const basis = wantsVectors ? formBasis(space, n, LEFT_STORE, LEFT) : 0;
  const hasSeam = wantsVectors && n > LEAF_ORDER;
  if (hasSeam) noteSeam(space, n, false);
  if (!leavesKernels('f64').tridiagonalLeaf(n, addressOf(D), addressOf(E), basis)) return undefined;
  if (hasSeam) signAsMerged(space, n, false);
  return {
    values: sortedValues(space, n, 1),
    info: shortInfo('two-stage'),
    vectors: wantsVectors ? sortedVectors(space, n, LEFT) : undefined,
  };
}

/** Likewise. */
export function smallSvd(
  A: unknown,
  options: Options,
): { U: Vectors; s: Float64Array; V: Vectors; info: ShortInfo } | undefined {
  if (!isPlainCall(options, 'vectors')) return undefined;
  const rows = rowsOf(A);
  const cols = rows && colsOf(A);
  const m = Math.max(rows, cols);
  const n = Math.min(rows, cols);
  const { vectors = true } = options;
  const wantsVectors = vectors === true || vectors === 'thin' || (vectors === 'full' && m === n);
  if (!wantsVectors && vectors !== false) return undefined;
  if (n === 0 || n > SPECTRAL_ORDER || m * n > SPECTRAL_ENTRIES) return undefined;
  const space = workspace();
  const isWide = rows < cols;
  if (!isTame(copyIn(A, rows, cols, space, isWide ? LONG : TALL))) return undefined;
  if (isWide)
    for (let j = 0; j < n; j++)
      for (let i = 0; i < m; i++) space[TALL + i + j * m] = space[LONG + j + i * n];
  triangulate(space, m, n);
  reduce(space, n, true, wantsVectors);
  const left = wantsVectors ? formBasis(space, n, LEFT_STORE, LEFT) : 0;
  const right = wantsVectors ? formBasis(space, n, RIGHT_STORE, RIGHT) : 0;
  const hasSeam = wantsVectors && n > LEAF_ORDER;
  if (hasSeam) noteSeam(space, n, true);
  if (!leavesKernels('f64').bidiagonalLeaf(n, n, addressOf(D), addressOf(E), left, right))
    return undefined;
  if (hasSeam) signAsMerged(space, n, true);
  const s = sortedValues(space, n, -1);
  const long = wantsVectors ? longVectors(space, m, n) : undefined;
  const short = wantsVectors ? sortedVectors(space, n, RIGHT) : undefined;
  return { U: isWide ? short : long, s, V: isWide ? long : short, info: shortInfo('two-stage') };
}

/** Brings the triangle that counts below the diagonal. Tells whether the general path would surely go on with it too. */
function takeLower(space: Float64Array, n: number, uplo: unknown): boolean {
  if (uplo === undefined) return isPlainlySymmetric(space, n);
  if (uplo === 'upper') transpose(space, n, REDUCED);
  else if (uplo !== 'lower') return false;
  // What the other triangle holds must not make a faint matrix seem tame.
  let sum = 0;
  for (let j = 0; j < n; j++)
    for (let i = j; i < n; i++) sum += Math.abs(space[REDUCED + i + j * n]);
  return isTame(sum);
}

/** A little stricter than the test in transfer/symmetry.ts, which judges all that fail this one. */
function isPlainlySymmetric(space: Float64Array, n: number): boolean {
  for (let j = 0; j < n; j++) {
    space[WORK + j] = Math.sqrt(largestIn(space, n, REDUCED + j * n));
    for (let i = 0; i < j; i++) {
      const skew = Math.abs(space[REDUCED + i + j * n] - space[REDUCED + j + i * n]);
      if (skew > 32 * ROUNDOFF.f64 * space[WORK + i] * space[WORK + j]) return false;
    }
  }
  return true;
}

/** The QR factorization of the tall matrix, which becomes Y. R is the matrix to be reduced. */
function triangulate(space: Float64Array, m: number, n: number): void {
  const { factorPanel } = coreKernels('f64');
  const dust = m === n ? dustOf(space, n) : 0;
  for (let k = 0; k < n * n; k++) space[T + k] = space[REDUCED + k] = 0;
  // prettier-ignore
  factorPanel(m, n, addressOf(TALL), 8 * m, addressOf(T), addressOf(REDUCED), 8 * n, addressOf(LEFT), dust);
}

/** What `factorQrPanel` drops in the reduction of this square matrix. */
function dustOf(space: Float64Array, n: number): number {
  let squares = 0;
  for (let j = 0; j < n; j++) {
    squares += space[TALL + j] ** 2;
    space[D + j] = largestIn(space, n, TALL + j * n);
  }
  sortPlaces(space, n, 1);
  const typical = Math.max(space[D + places[n >> 1]], ROUNDOFF.f64 * space[D + places[n - 1]]);
  return ROUNDOFF.f64 * Math.max(typical, Math.sqrt(squares));
}

function largestIn(space: Float64Array, n: number, at: number): number {
  let top = 0;
  for (let i = 0; i < n; i++) top = Math.max(top, Math.abs(space[at + i]));
  return top;
}

/** From a lower triangle to a tridiagonal matrix, or from an upper one to a bidiagonal matrix. */
function reduce(space: Float64Array, n: number, isSvd: boolean, keepsReflectors: boolean): void {
  const left = keepsReflectors ? addressOf(LEFT_STORE) : 0;
  const right = keepsReflectors ? addressOf(RIGHT_STORE) : 0;
  // prettier-ignore
  if (n > 2) chaseKernels('f64').chaseTile(n, n, +isSvd, 0, n - 2, 0, 3 * n, addressOf(REDUCED), 8 * n, left, right, addressOf(WORK));
  for (let j = 0, at = REDUCED; j < n; j++, at += n + 1) {
    space[D + j] = space[at];
    if (j + 1 < n) space[E + j] = space[at + (isSvd ? n : 1)];
  }
}

/** Writes out the product of the reflectors in a store, and gives its address. */
function formBasis(space: Float64Array, n: number, store: number, at: number): number {
  for (let k = 0; k < n * n; k++) space[at + k] = 0;
  for (let k = 0; k < n; k++) space[at + k * (n + 1)] = 1;
  if (n > 2) {
    // prettier-ignore
    chaseKernels('f64').reflectByTile(n, n, 0, n - 2, 0, addressOf(store), n, addressOf(at), 8 * n, addressOf(WORK), addressOf(WORK + LINE));
    transpose(space, n, at);
  }
  return addressOf(at);
}

/** The direction in which divide and conquer would join its halves, from the basis before the iteration. */
function noteSeam(space: Float64Array, n: number, isSvd: boolean): void {
  const seam = splitOf(n) - 1;
  const next = isSvd ? 0 : Math.sign(space[E + seam]);
  for (let i = 0, at = LEFT + seam * n; i < n; i++)
    space[SEAM + i] = space[at + i] + next * space[at + n + i];
}

/** By the secular equation, each vector that a merge makes has a negative product with that direction. */
function signAsMerged(space: Float64Array, n: number, isSvd: boolean): void {
  for (let column = 0; column < n * n; column += n) {
    let product = 0;
    for (let i = 0; i < n; i++) product += space[SEAM + i] * space[LEFT + column + i];
    for (let at = column; product > 0 && at < column + n; at++) {
      space[LEFT + at] = -space[LEFT + at];
      if (isSvd) space[RIGHT + at] = -space[RIGHT + at];
    }
  }
}

function transpose(space: Float64Array, n: number, at: number): void {
  for (let j = 1; j < n; j++) {
    for (let i = 0; i < j; i++) {
      const above = space[at + i + j * n];
      space[at + i + j * n] = space[at + j + i * n];
      space[at + j + i * n] = above;
    }
  }
}

/** Ascending, or descending if `direction` is −1. Equal entries keep their order. */
function sortPlaces(space: Float64Array, n: number, direction: number): void {
  for (let j = 0; j < n; j++) {
    let k = j;
    for (; k > 0 && direction * (space[D + places[k - 1]] - space[D + j]) > 0; k--)
      places[k] = places[k - 1];
    places[k] = j;
  }
}

function sortedValues(space: Float64Array, n: number, direction: number): Float64Array {
  sortPlaces(space, n, direction);
  const values = new Float64Array(n);
  for (let j = 0; j < n; j++) values[j] = space[D + places[j]];
  return values;
}

function sortedVectors(space: Float64Array, n: number, at: number): Matrix {
  const data = new Float64Array(n * n);
  for (let j = 0; j < n; j++)
    for (let i = 0, from = at + places[j] * n; i < n; i++) data[i + j * n] = space[from + i];
  return new Matrix(n, n, data);
}

/** (I − Y·T·Yᵀ)·Z, where Z is the sorted left vectors above rows of zeros. */
function longVectors(space: Float64Array, m: number, n: number): Matrix {
  for (let j = 0; j < n; j++)
    for (let i = 0, from = LEFT + places[j] * n; i < m; i++)
      space[LONG + i + j * m] = i < n ? space[from + i] : 0;
  gemmAt(n, n, n, 1, TALL, m, true, LONG, m, 0, LEFT);
  gemmAt(n, n, n, 1, T, n, false, LEFT, n, 0, REDUCED);
  gemmAt(m, n, n, -1, TALL, m, false, REDUCED, n, 1, LONG);
  return matrixOut(space, LONG, m, n);
}
