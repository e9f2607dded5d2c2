// Where a Hessenberg matrix that was scaled to about 1 splits, and its repair after early deflation.
import {
  Pointer,
  clear,
  conj,
  distance,
  get,
  makeReflector,
  put,
  putReal,
  sizeOf,
  strideOf,
  times,
} from '../blas/field';
import { Real, SIZE } from '../blas/real';
import { reflectLeft, reflectRight } from '../factor/reflect';

export const ULP: f64 = sizeof<Real>() == 4 ? 1.1920928955078125e-7 : 2.220446049250313e-16;
/** Below this an entry is nothing, whatever its neighbours are. */
export const TINY: f64 = sizeof<Real>() == 4 ? 1e-30 : 1e-290;

/** After this many steps without a deflation, an entry need only be small beside the whole matrix. */
const PATIENCE = 35;

/** The test of Ahues and Tisseur (1997), which keeps small eigenvalues of graded matrices accurate. */
function isNegligible(diagonal: Pointer, ld: i32, isSecond: bool, isLast: bool): bool {
  const previous = diagonal - (ld + SIZE);
  const below = <f64>sizeOf(get(diagonal - ld));
  if (below <= TINY) return true;
  const own = <f64>sizeOf(get(diagonal));
  let scale = own + sizeOf(get(previous));
  if (scale == 0)
    scale =
      <f64>(isSecond ? 0 : sizeOf(get(previous - ld))) +
      (isLast ? 0 : sizeOf(get(diagonal + SIZE)));
  if (below > ULP * scale) return false;
  const gap = distance(get(previous), get(diagonal));
  return below * sizeOf(get(diagonal - SIZE)) <= max(TINY * scale, ULP * own * gap);
}

/** The first row of the unreduced block that ends before `end`, whose subdiagonal entry is zeroed. */
export function findSplit(n: i32, h: Pointer, end: i32, stalled: i32): i32 {
  const ld = strideOf(n);
  for (let first = end - 1; first > 0; first--) {
    const diagonal = h + first * (ld + SIZE);
    if (
      isNegligible(diagonal, ld, first == 1, first + 1 == end) ||
      (stalled > PATIENCE && sizeOf(get(diagonal - ld)) <= ULP)
    ) {
      putReal(diagonal - ld, 0);
      return first;
    }
  }
  return 0;
}

/** Reflects x onto its first entry, as a similarity on rows `first` up to `end`. */
function reflectSimilarly(
  n: i32,
  h: Pointer,
  u: Pointer,
  first: i32,
  end: i32,
  x: Pointer,
  work: Pointer,
): void {
  const ld = strideOf(n);
  const length = end - first;
  const tau = makeReflector(length, x);
  const beta = get(x);
  putReal(x, 1);
  reflectLeft(length, n - first, tau, x, h + first * (ld + SIZE), ld, work);
  reflectRight(end, length, tau, x, h + first * ld, ld, work);
  reflectRight(n, length, tau, x, u + first * ld, ld, work);
  clear(length, x);
  put(x, beta);
}

/** Returns a window's first `kept` rows with their spike to Hessenberg form, and renews the coupling at `link`. */
export function foldSpike(
  n: i32,
  h: Pointer,
  u: Pointer,
  kept: i32,
  link: Pointer,
  work: Pointer,
): void {
  if (kept == 0) return putReal(link, 0);
  const ld = strideOf(n);
  const spike = work + ld;
  for (let j = 0; j < kept; j++) put(spike + j * SIZE, conj(get(u + j * ld)));
  reflectSimilarly(n, h, u, 0, kept, spike, work);
  for (let j = 1; j < kept - 1; j++)
    reflectSimilarly(n, h, u, j, kept, h + j * SIZE + (j - 1) * ld, work);
  put(link, times(get(link), conj(get(u))));
}
