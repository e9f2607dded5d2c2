// Sums of products term by term, for shapes too narrow to repay residues. Each slice of the sum gives
// a matrix of its own, and they stand side by side.
// @include include/double.wgsl

struct Params {
  rows: i32,
  cols: i32,
  offset: i32,
  stride: i32,
  lo: i32,
  hi: i32,
  // The columns of one slice, its terms, and those of all.
  width: i32,
  terms: i32,
  depth: i32,
  // For each operand: its offset, a step down, and one across.
  ofA: vec3<i32>,
  ofB: vec3<i32>,
  alpha: Double,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> a: array<Double>;
@group(0) @binding(2) var<storage, read> b: array<Double>;
@group(0) @binding(3) var<storage, read_write> result: array<Double>;

fn visit(row: i32, col: i32, at: i32) {
  let first = col / params.width * params.terms;
  var sum = Wide();
  for (var k = first; k < min(first + params.terms, params.depth); k++) {
    let left = unpacked(a[dot(params.ofA, vec3i(1, row, k))]);
    sum = sumOf(sum, productOf(left, unpacked(b[dot(params.ofB, vec3i(1, k, col % params.width))])));
  }
  result[at] = packed(productOf(unpacked(params.alpha), sum));
}

// @include include/entrywise.wgsl
