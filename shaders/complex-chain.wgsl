// @include include/complex.wgsl

alias Links = array<vec4<f32>, 128>;

fn ofLink(k: i32, i: i32) -> Scalar {
  return scalarOf(params.links[2 * k][i], params.links[2 * k + 1][i]);
}

// @include include/chain.wgsl
