// @include include/double-scalar.wgsl

// Two numbers to an element.
alias Links = array<vec4<u32>, 256>;

fn partOfLink(at: i32) -> Part {
  return select(params.links[at / 2].xy, params.links[at / 2].zw, at % 2 == 1);
}

fn ofLink(k: i32, i: i32) -> Scalar {
  let at = 4 * i32(PARTS) * k + i;
  return scalarOf(partOfLink(at), partOfLink(at + select(0, 4, IS_COMPLEX)));
}

// @include include/chain.wgsl
