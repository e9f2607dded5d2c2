// Entrywise arithmetic. Memory bounds it, so real entries pass through it as complex ones.
// @include include/complex.wgsl

fn constantOf(words: vec4u) -> Scalar {
  return bitcast<vec2f>(words.xy);
}

fn isZero(value: Scalar) -> bool {
  return all(value == Scalar());
}

fn quotientOf(left: Scalar, right: Scalar) -> Scalar {
  if (right.y == 0.0) {
    return left / right.x;
  }
  return over(left, right);
}

// @include include/combine.wgsl
