// @include include/double-scalar.wgsl
// @include include/substitution-workgroup.wgsl

// A division in f64 is a product with a reciprocal. All rows take theirs at once, before the first step.
fn divisorOf(pivot: Scalar) -> Scalar {
  return over(Scalar(ONE, Wide()), pivot);
}

fn dividedBy(x: Scalar, divisor: Scalar) -> Scalar {
  return withProduct(Scalar(), x, divisor);
}
