// Sums and norms. Memory bounds them, so real entries pass through as complex ones.
// @include include/complex.wgsl

// A square is the pair (x, y) that stands for x·4^(y − 127), so it never leaves the range.

fn powerOfTwo(biased: f32) -> f32 {
  return bitcast<f32>(u32(max(biased, 0.0)) << 23u);
}

fn sumOfSquares(left: Scalar, right: Scalar) -> Scalar {
  let top = max(left.y, right.y);
  return Scalar(left.x * powerOfTwo(127.0 + 2.0 * (left.y - top)) + right.x * powerOfTwo(127.0 + 2.0 * (right.y - top)), top);
}

// The digits pass through integers, so no compiler can square before it scales. NaN and the infinities stay as they are.
fn squareOf(value: Scalar) -> Scalar {
  let bits = bitcast<vec2u>(value);
  let fields = (bits >> vec2u(23u)) & vec2u(0xffu);
  let digits = vec2f((bits & vec2u(0x7fffffu)) | (min(fields, vec2u(1u)) << vec2u(23u))) * 0x1p-23f;
  let parts = select(digits, value, fields == vec2u(0xffu));
  let exponents = vec2f(max(fields, vec2u(1u)));
  return sumOfSquares(Scalar(parts.x * parts.x, exponents.x), Scalar(parts.y * parts.y, exponents.y));
}

fn rootOf(square: Scalar) -> Scalar {
  return Scalar(select(sqrt(square.x), 0.0, square.x == 0.0) * powerOfTwo(square.y), 0.0);
}

fn modulusOf(value: Scalar) -> Scalar {
  if (value.y == 0.0) {
    return abs(value);
  }
  return rootOf(squareOf(value));
}

// Magnitudes rank as their bits do, which puts NaN first.
fn largerOf(left: Scalar, right: Scalar) -> Scalar {
  return bitcast<vec2f>(max(bitcast<vec2u>(left), bitcast<vec2u>(right)));
}

// @include include/reduce.wgsl
