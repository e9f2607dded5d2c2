// The logarithm and the sign of a determinant, from the diagonal of its scaled factors, in one workgroup.
// @include include/single-bits.wgsl
// @include include/complex.wgsl

struct Params {
  // The length of each list in `terms`. They are the parts of the diagonal, and those of the reflectors' scalars.
  order: i32,
  // Cholesky's diagonal counts twice.
  power: i32,
  rowExponents: i32,
  colExponents: i32,
  hasPivots: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> terms: array<f32>;
@group(0) @binding(2) var<storage, read> exponents: array<f32>;
@group(0) @binding(3) var<storage, read> pivots: array<i32>;
// The logarithm, and the parts of the sign.
@group(0) @binding(4) var<storage, read_write> result: array<u32>;

const THREADS = 64u;

// mantissa·2^exponent, which no product takes out of range.
struct Wide {
  mantissa: Scalar,
  exponent: i32,
}

var<workgroup> products: array<Wide, THREADS>;

fn widened(value: Scalar, exponent: i32) -> Wide {
  let size = clamp(exponentOfBits(bitcast<u32>(peakOf(value))), -126, 126);
  return Wide(atScale(value * bitcast<f32>(u32(127 - size) << 23u)), exponent + size);
}

fn product(left: Wide, right: Wide) -> Wide {
  return widened(times(left.mantissa, right.mantissa), left.exponent + right.exponent);
}

fn termAt(list: i32, k: i32) -> Wide {
  return widened(Scalar(terms[k + list * params.order], terms[k + (list + 1) * params.order]), 0);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
  var total = Wide(Scalar(1.0, 0.0), 0);
  for (var k = i32(thread); k < params.order; k += i32(THREADS)) {
    for (var repeat = 0; repeat < params.power; repeat++) {
      total = product(total, termAt(0, k));
    }
    total.exponent += shiftOf(exponents[params.rowExponents + k]) + shiftOf(exponents[params.colExponents + k]);
    // A reflector's determinant is -tau / conj(tau).
    let tau = termAt(2, k).mantissa;
    if (peakOf(tau) >= 1.0) {
      total = product(total, Wide(-select(over(tau, conj(tau)), Scalar(1.0, 0.0), tau.y == 0.0), 0));
    }
    if (params.hasPivots != 0 && pivots[k] != k) {
      total.mantissa = -total.mantissa;
    }
  }
  products[thread] = total;
  workgroupBarrier();
  if (thread > 0u) {
    return;
  }
  for (var k = 1u; k < THREADS; k++) {
    total = product(total, products[k]);
  }
  // Minus infinity, and no sign.
  var found = vec3u(0xff800000u, 0u, 0u);
  if (peakOf(total.mantissa) > 0.0) {
    let size = sqrt(squared(total.mantissa));
    let phase = select(total.mantissa / size, sign(total.mantissa), total.mantissa.y == 0.0);
    found = bitcast<vec3u>(vec3f((f32(total.exponent) + log2(size)) * 0.693147180559945, phase));
  }
  result[0] = found.x;
  result[1] = found.y;
  result[2] = found.z;
}
