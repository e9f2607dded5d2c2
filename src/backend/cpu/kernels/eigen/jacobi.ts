// @build f64 complex
// One-sided Jacobi rotations. They mix columns only, so each row keeps its own relative accuracy.
import {
  Pointer,
  addAdjointProduct,
  get,
  makeRotation,
  putReal,
  scalarOf,
  sizeOf,
  over,
  negative,
  strideOf,
  turn,
  twoNorm,
  isZero,
} from '../blas/field';
import { SIZE } from '../blas/real';

function sumOfTerms(rows: i32, x: Pointer, y: Pointer): f64 {
  let sum: f64 = 0;
  for (let at = 0; at < rows * SIZE; at += SIZE) sum += sizeOf(get(x + at)) * sizeOf(get(y + at));
  return sum;
}

/** Makes column p orthogonal to each later one in turn, and gives 2 if some cosine was above `tolerance`, or else 1 if it turned any. `product` has room for one entry. */
export function orthogonalizeColumn(
  rows: i32,
  cols: i32,
  p: i32,
  a: Pointer,
  tolerance: f64,
  product: Pointer,
): i32 {
  const ld = strideOf(rows);
  const x = a + p * ld;
  let outcome = 0;
  for (let y = x + ld; y < a + cols * ld; y += ld) {
    const first = twoNorm(rows, x),
      second = twoNorm(rows, y);
    putReal(product, 0);
    addAdjointProduct(rows, 1, 1, x, ld, y, product, SIZE);
    if (isZero(get(product))) continue;
    const cosine = over(over(get(product), scalarOf(first)), scalarOf(second));
    // A tiny cosine still counts beside the terms of the product, or the small entries of the vectors would be wrong.
    if (sizeOf(cosine) <= tolerance * min(first / second, second / first)) continue;
    if (sizeOf(cosine) <= tolerance && sizeOf(get(product)) <= tolerance * sumOfTerms(rows, x, y))
      continue;
    // The tangent of the smaller angle is the conjugate of that cosine, over this.
    const half = (first / second - second / first) / 2,
      size = twoNorm(1, product) / first / second;
    const run = half + copysign(abs(half) > 1e100 ? half : sqrt(half * half + size * size), half);
    makeRotation(scalarOf(abs(run)), run < 0 ? negative(cosine) : cosine);
    turn(rows, x, y, SIZE, false);
    outcome = max(outcome, sizeOf(cosine) > tolerance ? 2 : 1);
  }
  return outcome;
}
