// @include include/complex.wgsl
// @include include/substitution-workgroup.wgsl

// In f32 a reciprocal would cost a rounding, and some of the range.
fn divisorOf(pivot: Scalar) -> Scalar {
  return pivot;
}

fn dividedBy(x: Scalar, divisor: Scalar) -> Scalar {
  return over(x, divisor);
}
