// Operands that are read where they lie, entry by entry, so that one variant serves every layout and offset.
// @include include/product.wgsl

@group(0) @binding(1) var<storage, read> a: array<u32>;
@group(0) @binding(2) var<storage, read> b: array<u32>;
@group(0) @binding(3) var<storage, read_write> c: array<u32>;

// Side 0 is A, and side 1 is B.
fn stepsOf(side: u32) -> vec4u {
  return select(params.ofA, params.ofB, side == 1u);
}

fn inResult(at: vec4u) -> vec4u {
  return vec4u(c[at.x], c[at.y], c[at.z], c[at.w]);
}

fn fetch(side: u32, at: vec4u) -> vec4f {
  var words: vec4u;
  if (params.isInResult[side] == 1u) {
    words = inResult(at);
  } else if (side == 0u) {
    words = vec4u(a[at.x], a[at.y], a[at.z], a[at.w]);
  } else {
    words = vec4u(b[at.x], b[at.y], b[at.z], b[at.w]);
  }
  return bitcast<vec4f>(words);
}

// Four entries of C as they were. With beta 0 they are not read.
fn earlier(at: vec4u, isWanted: vec4<bool>) -> vec4u {
  var words: vec4u;
  if (params.beta != 0.0) {
    for (var r = 0u; r < 4u; r++) { // @unroll
      if (isWanted[r]) {
        words[r] = c[at[r]];
      }
    }
  }
  return words;
}

fn store(at: vec4u, isWanted: vec4<bool>, sums: vec4f, before: vec4u) {
  let words = bitcast<vec4u>(params.alpha * sums + params.beta * bitcast<vec4f>(before));
  for (var r = 0u; r < 4u; r++) { // @unroll
    if (isWanted[r]) {
      c[at[r]] = words[r];
    }
  }
}
