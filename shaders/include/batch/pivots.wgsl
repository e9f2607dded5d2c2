// What solve, inv and det make of their pivots, wherever the matrix lies: the determinant, an estimate of the norm of A⁻¹,
// and the flags. The estimate comes from one more right-hand side, which is random.

// The determinant so far is detDigits·2^detPower.
var<private> detDigits: f32 = 1.0;
var<private> detPower: i32;
// The least and the largest shift of a row, and the largest of a column.
var<private> spread: vec3i = vec3i(1000, -1000, 0);
var<private> inverseNorm: f32;

// Entry i of random vector k, uniform on [−1, 1). As in factor/norm-estimate.ts.
fn randomEntry(i: u32, k: u32) -> f32 {
  var bits = (8u * i + k) * 0x9e3779b1u;
  bits = (bits ^ (bits >> 16u)) * 0x85ebca6bu;
  bits = (bits ^ (bits >> 13u)) * 0xc2b2ae35u;
  return f32(bitcast<i32>(bits) >> 8u) / 8388608.0;
}

// Of A, and then of the right-hand sides.
fn bitsOfSystem(i: u32, j: u32) -> u32 {
  if (j < rowCount()) {
    return bitsOfA(i, j);
  }
  if (CALL == 1u) {
    return bitsOfB(i, j - rowCount());
  }
  return select(0u, 0x3f800000u, j - rowCount() == i);
}

// The number to divide by in step k. The shifts are those of row k and column k.
fn takePivot(largest: f32, isExchanged: bool, rowShift: i32, colShift: i32) -> f32 {
  let isZero = abs(largest) < 1e-15;
  let pivot = select(largest, 1e-15, isZero);
  detDigits *= select(select(pivot, -pivot, isExchanged), 0.0, isZero);
  let shift = shiftFor(exponentOf(bitcast<u32>(detDigits)));
  detDigits = scaled(bitcast<u32>(detDigits), shift);
  detPower -= shift + rowShift + colShift;
  spread = vec3i(min(spread.x, rowShift), max(spread.y, rowShift), max(spread.z, colShift));
  return pivot;
}

// Only on contrived matrices does U grow this much, and they need QR.
fn checkGrowth(entryOfU: f32) {
  if (abs(entryOfU) > 48.0 + 16.0 * sqrt(f32(rowCount()))) {
    raise(FAILED | RETRY | BAD_UNITS);
  }
}

// An unknown of the random system, whose entry gets ±1, whichever makes it larger.
fn estimateFrom(last: f32, pivot: f32) -> f32 {
  let estimate = (last + select(1.0, -1.0, last < 0.0)) / pivot;
  inverseNorm = max(inverseNorm, abs(estimate));
  return estimate;
}

// Once it is, the back-substitution stops, before anything overflows.
fn isSingular() -> bool {
  return inverseNorm >= 1.0 / (4.0 * f32(rowCount()) * EPSILON);
}

// After the back-substitution.
fn concludePivots() {
  if (isSingular()) {
    raise(select(FAILED | RETRY, RETRY, CALL == 3u));
  }
  if (inverseNorm > 64.0 * f32(rowCount()) && spread.y - spread.x + spread.z > 8) {
    raise(BAD_UNITS);
  }
  if (CALL == 3u && lane == 0u) {
    results[placeOf(2u, 0u, 0u, vec2u())] = select(shifted(bitcast<u32>(detDigits), detPower), 0u, detDigits == 0.0);
  }
}

// The exponent of an unknown before and after its column's shift.
fn exponentsOf(unknown: f32, colShift: i32) -> vec2i {
  return exponentOf(bitcast<u32>(unknown)) + vec2i(0, colShift);
}

// Scaling back may magnify the error of a solution beside its largest entry, which has these exponents.
fn checkMagnified(tops: vec2i) {
  if (tops.x + spread.z - tops.y > 10) {
    raise(BAD_UNITS);
  }
}
