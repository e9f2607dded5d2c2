// What lets one shader serve real and complex entries; complex.wgsl is its counterpart.
alias Scalar = f32;
const IS_COMPLEX = false;

fn scalarOf(realPart: f32, imaginaryPart: f32) -> Scalar {
  return realPart;
}

fn partsOf(value: Scalar) -> vec2f {
  return vec2f(value, 0.0);
}

fn conj(value: Scalar) -> Scalar {
  return value;
}

fn times(left: Scalar, right: Scalar) -> Scalar {
  return left * right;
}

fn over(left: Scalar, right: Scalar) -> Scalar {
  return left / right;
}

// @include include/single-scalar.wgsl
