// What all kernels for C = alpha·A·B + beta·C are told. A line is a row of A or a column of B.

struct Params {
  // In entries: where each begins, and its steps from line to line, from term to term and from slice to slice.
  ofA: vec4<u32>,
  ofB: vec4<u32>,
  // Likewise, with the steps from row to row and from column to column.
  ofC: vec4<u32>,
  // The rows and columns of C.
  size: vec2<u32>,
  // 1 for an operand that is read through C's binding, since no buffer may be bound both to read and to write.
  isInResult: vec2<u32>,
  terms: u32,
  // A long sum is cut into slices along z, each with a C of its own.
  sliceTerms: u32,
  // Only entries with lo <= row - column <= hi count: of C in a tile, and of A in a narrow product.
  lo: i32,
  hi: i32,
  alpha: f32,
  beta: f32,
  // For a narrow product alone.
  teamSize: u32,
  gate: u32,
}

@group(0) @binding(0) var<uniform> params: Params;

const FOUR = vec4u(0u, 1u, 2u, 3u);

fn termsIn(slice: u32) -> u32 {
  return min(params.sliceTerms, params.terms - slice * params.sliceTerms);
}
