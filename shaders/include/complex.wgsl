// Complex entries, whose imaginary parts lie a fixed distance after the real ones.
alias Scalar = vec2f;
const IS_COMPLEX = true;

fn scalarOf(realPart: f32, imaginaryPart: f32) -> Scalar {
  return vec2f(realPart, imaginaryPart);
}

fn partsOf(value: Scalar) -> vec2f {
  return value;
}

fn conj(value: Scalar) -> Scalar {
  return vec2f(value.x, -value.y);
}

fn times(left: Scalar, right: Scalar) -> Scalar {
  return left.x * right + left.y * vec2f(-right.y, right.x);
}

// By Smith's method, so that no square leaves the range.
fn over(left: Scalar, right: Scalar) -> Scalar {
  let scaled = atScale(conj(right) / peakOf(right));
  return times(left, scaled) / times(right, scaled).x;
}

// @include include/single-scalar.wgsl
