// The counterpart of combine.wgsl.
// @include include/double-scalar.wgsl

fn constantOf(words: vec4u) -> Scalar {
  return scalarOf(words.xy, words.zw);
}

fn isZero(value: Scalar) -> bool {
  return (value[0].z | value[1].z) == 0u;
}

fn quotientOf(left: Scalar, right: Scalar) -> Scalar {
  return over(left, right);
}

// @include include/combine.wgsl
